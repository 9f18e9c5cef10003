/* Draws a stream's chart, which is the JSON of /api/stream: fpopstreamChart.draw(element, chart).
 *
 * Plotly draws the curves and handles the mouse's drag. It interprets markup in its texts, so it is
 * given only numbers and dates. Names, the legend and the tooltip are ordinary elements.
 *
 * A position on the horizontal axis is an index, or milliseconds on the clock of the chart's zone.
 * `state.view` is the range of positions that the reader chose, or null for all of them. It outlives
 * each new set of data.
 */
"use strict";

window.fpopstreamChart = (() => {
  const ASPECTS = {
    level: { name: "Change of level", symbol: "circle", path: "M6 7a5 5 0 1 0 10 0a5 5 0 1 0-10 0" },
    trend: { name: "Change of trend", symbol: "diamond", path: "M11 1l6 6-6 6-6-6z" },
    spread: { name: "Change of noise", symbol: "bowtie", path: "M5 2v10l12-10v10z" },
    stuck: { name: "Stuck or recovered", symbol: "square", path: "M6 2h10v10h-10z" },
  };
  const STATUSES = { open: "open, so it may yet move or be retracted", confirmed: "confirmed" };
  // In pixels. The strip above the panels holds the marks of the changes.
  const MARGIN = { l: 58, r: 14, t: 4, b: 42 };
  const STRIP = 22, PANEL_NAME = 20, ONE_PANEL = 330, EACH_PANEL = 160, HOVER_REACH = 8;
  const MAX_CHANGE_LINES = 60; // in view; more would hide the values, so they get only their marks
  const MAX_DOTTED = 120; // points in view, up to which each gets a dot
  // The most points, and other changes, on either side when the chart is zoomed to a change.
  const AROUND_CHANGE = 150, NEIGHBOURS = 4;
  const MIN_IN_VIEW = 4; // points, at the closest zoom
  const FEW_INDICES = 12; // in view, among which Plotly might put ticks at fractions
  const PAGE_SIZE = 20; // changes in the list
  const MAX_MAGNITUDE = 1e300; // beyond this Plotly's scales overflow
  const MAX_TOOLTIP_NAME = 40; // characters
  const KEYS_HINT = "Keys: + − zoom, ← → move, Shift ← → read values, 0 shows all.";
  const states = new WeakMap();

  // Elements and text

  function make(tag, className, ...children) {
    const node = document.createElement(tag);
    if (className) node.className = className;
    node.append(...children);
    return node;
  }

  function button(text, label, action) {
    const node = make("button", "", text);
    node.type = "button";
    node.title = label;
    node.setAttribute("aria-label", label);
    node.addEventListener("click", action);
    return node;
  }

  function symbol(path, stroke, fill = "none", width = 1.5) {
    const svgElement = (tag, attributes) => {
      const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
      for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
      return node;
    };
    const node = svgElement("svg", { class: "chart-symbol", viewBox: "0 0 22 14", "aria-hidden": true });
    const shape = svgElement("path", { d: path, "stroke-width": width });
    Object.assign(shape.style, { stroke, fill });
    node.append(shape);
    return node;
  }

  function changeSymbol({ aspect, status }) {
    const colour = `var(--chart-${aspect})`;
    return symbol(ASPECTS[aspect].path, colour, status === "open" ? "none" : colour);
  }

  /** Leaves equal text alone, so that a selection in it survives an update. */
  function setText(node, text) {
    if (node.textContent !== text) node.textContent = text;
    node.hidden = !text;
  }

  const count = (number) => number.toLocaleString("en-US");
  const shorten = (text, length) => (text.length > length ? `${text.slice(0, length)}…` : text);
  const isoDate = (position) => new Date(position).toISOString().slice(0, -1).replace("T", " ");
  const clamp = (number, low, high) => Math.min(Math.max(number, low), high);

  /** Writes a number to about a thousandth of `range`. */
  function numberText(value, range) {
    const digits = Math.ceil(Math.log10(Math.abs(value) / (range || Math.abs(value)))) + 3;
    return String(Number.isInteger(value) ? value : Number(value.toPrecision(clamp(digits || 1, 3, 17))));
  }

  function zoneName(offset) {
    const minutes = Math.round(Math.abs(offset) / 60);
    const pad = (number) => String(number).padStart(2, "0");
    const sign = offset < 0 ? "−" : "+";
    return offset ? `UTC${sign}${pad(Math.floor(minutes / 60))}:${pad(minutes % 60)}` : "UTC";
  }

  // The data, as they are drawn

  /** Returns the first row at which the rising numbers are at least `number`. */
  function bisect(numbers, number) {
    let [low, high] = [0, numbers.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (numbers[middle] < number) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  /** Turns a counter's totals into their rise for each observation. A reset is a gap. */
  function asIncreases(panel, { indices, changes }) {
    const rises = (totals) =>
      totals.map((total, row) => {
        const isKnown = row > 0 && total !== null && totals[row - 1] !== null;
        if (!isKnown || panel.values[row] < panel.values[row - 1]) return null;
        return (total - totals[row - 1]) / (indices[row] - indices[row - 1]);
      });
    const fitted = rises(panel.fitted);
    // The fitted totals need not meet at a change.
    for (const row of changes.map(({ index }) => bisect(indices, index))) fitted.fill(null, row, row + 1);
    const name = [panel.name, "increase for each observation"].filter(Boolean).join(": ");
    return { ...panel, name, values: rises(panel.values), fitted };
  }

  function panelOf(chart, name, channel) {
    const ofChannel = (row) => (Array.isArray(row) ? row[channel] : row);
    const drawn = (value, row) => {
      const isGap = value === null || ofChannel(chart.values[row]) === null;
      return isGap ? null : clamp(value, -MAX_MAGNITUDE, MAX_MAGNITUDE);
    };
    const curve = (key) => (chart[key] ?? []).map(ofChannel).map(drawn);
    return { name, values: curve("values"), fitted: curve("fitted"), low: curve("low"), high: curve("high") };
  }

  function prepare(chart, showsIncreases) {
    const { indices, seconds } = chart;
    const newest = seconds ? new Date(1000 * seconds.at(-1)) : new Date();
    const offset = chart.utc_offset ?? -60 * newest.getTimezoneOffset();
    const toPosition = (time) => 1000 * (time + offset);
    const x = seconds ? seconds.map(toPosition) : indices;
    const place = (change) => {
      const { index } = change;
      const exact = change.seconds === null ? null : toPosition(change.seconds);
      if (!(index >= indices[0] && index <= indices.at(-1))) return { ...change, exact, x: null };
      // A change may lie between two points that thinning has left.
      const row = bisect(indices, index);
      if (indices[row] === index) return { ...change, exact, x: x[row] };
      const share = (index - indices[row - 1]) / (indices[row] - indices[row - 1]);
      const estimate = exact ?? x[row - 1] + share * (x[row] - x[row - 1]);
      return { ...change, exact, x: clamp(estimate, x[row - 1], x[row]) };
    };
    const isThinned = new Uint8Array(x.length); // the step from each row to the next
    for (const [first, last] of chart.thinned) {
      isThinned.fill(1, bisect(indices, first), bisect(indices, last));
    }
    const panels = (chart.channels.length ? chart.channels : [""]).map((name, k) => {
      const panel = panelOf(chart, name, k);
      return showsIncreases && chart.counters.includes(k) ? asIncreases(panel, chart) : panel;
    });
    const changes = chart.changes.map(place);
    return {
      x,
      panels,
      changes,
      isThinned,
      toPlot: seconds ? isoDate : (position) => position,
      zone: zoneName(offset),
      placed: changes.filter((change) => change.x !== null),
      event: chart.event && place(chart.event),
      afterOutage: new Set(chart.outages.map((index) => bisect(indices, index))),
    };
  }

  function timeText({ chart, data }, position) {
    const isFine = data.x.at(-1) - data.x[0] < 1000 * (chart.indices.at(-1) - chart.indices[0]) / 2;
    return `${isoDate(position).slice(0, isFine ? undefined : -4)} ${data.zone}`;
  }

  function whenText(state, change) {
    if (change.exact !== null) return timeText(state, change.exact);
    if (change.x !== null && state.chart.axis === "arrival") return `about ${timeText(state, change.x)}`;
    const index = `observation ${count(change.index)}`;
    return change.time === null ? index : `${change.time} (${index})`;
  }

  const sentence = (state, change) => `At ${whenText(state, change)}: ${change.description}.`;

  // The view

  function fullRange({ data: { x } }) {
    const room = (x.at(-1) - x[0]) * 0.01 || 1;
    return [x[0] - room, x.at(-1) + room];
  }

  const shownRange = (state) => state.view ?? fullRange(state);

  /** Keeps the view within the data, and wide enough for a few observations. */
  function setView(state, range) {
    const [first, last] = fullRange(state);
    const { indices } = state.chart;
    const narrowest = (MIN_IN_VIEW * (last - first)) / (indices.at(-1) - indices[0] + 1);
    const width = range ? Math.max(range[1] - range[0], narrowest) : Infinity;
    const start = range && clamp((range[0] + range[1] - width) / 2, first, last - width);
    state.view = width < last - first ? [start, start + width] : null;
    state.tooltip.hidden = state.cursor.hidden = true;
    state.frameRequest ||= requestAnimationFrame(() => plot(state));
  }

  /** `share` says which place of the view, from 0 to 1, stays where it is. */
  function zoom(state, factor, share = 0.5, [low, high] = shownRange(state)) {
    const fixed = low + share * (high - low);
    setView(state, [fixed - (fixed - low) * factor, fixed + (high - fixed) * factor]);
  }

  function pan(state, share, [low, high] = shownRange(state)) {
    setView(state, [low + share * (high - low), high + share * (high - low)]);
  }

  function showChange(state, change) {
    const { x, placed } = state.data;
    const [row, place] = [bisect(x, change.x), bisect(placed.map((each) => each.x), change.x)];
    const start = Math.max(x[row - AROUND_CHANGE] ?? x[0], placed[place - NEIGHBOURS]?.x ?? -Infinity);
    const end = Math.min(x[row + AROUND_CHANGE] ?? x.at(-1), placed[place + NEIGHBOURS]?.x ?? Infinity);
    state.selected = change.id;
    state.page = null;
    setView(state, [start, end]);
  }

  // The plot

  /** Splits the rows from `first` up to `last` into runs that have values and cross no outage. */
  function runs(data, curve, [first, last], isJoined = () => true) {
    const found = [];
    for (let row = first, run = null; row < Math.min(last, curve.length); row++) {
      if (curve[row] === null) run = null;
      else if (run && !data.afterOutage.has(row) && isJoined(row - 1)) run.push(row);
      else found.push((run = [row]));
    }
    return found;
  }

  /** Returns a run's points as [row, value]: of each pixel only the ends, the lowest and highest. */
  function visiblePoints(run, curve, pixelOf) {
    const points = [];
    for (let start = 0, end = 0; start < run.length; start = end) {
      let [lowest, highest] = [run[start], run[start]];
      for (const pixel = pixelOf(run[start]); end < run.length && pixelOf(run[end]) === pixel; end++) {
        if (curve[run[end]] < curve[lowest]) lowest = run[end];
        if (curve[run[end]] > curve[highest]) highest = run[end];
      }
      const rows = [run[start], Math.min(lowest, highest), Math.max(lowest, highest), run[end - 1]];
      for (const row of new Set(rows)) points.push([row, curve[row]]);
    }
    return points;
  }

  /** Each stroke is a list of [row, value]. A null parts it from the next. */
  function coordinates(data, strokes) {
    const points = strokes.flatMap((stroke) => [...stroke, null]);
    return {
      x: points.map((point) => point && data.toPlot(data.x[point[0]])),
      y: points.map((point) => point && point[1]),
    };
  }

  function panelTraces(state, { values, fitted, low, high }, rows, colour) {
    const { data } = state;
    const [left, right] = shownRange(state);
    const pixelOf = (row) => Math.floor(((data.x[row] - left) / (right - left)) * state.width);
    const along = (curve) => (run) => visiblePoints(run, curve, pixelOf);
    const line = (curve, found, name, width) => ({
      ...coordinates(data, found.filter((run) => run.length > 1).map(along(curve))),
      mode: "lines",
      line: { color: colour(name), width },
    });
    const joined = (isThinned) => runs(data, values, rows, (row) => data.isThinned[row] === isThinned);
    const outline = (run) => [...along(high)(run), ...along(low)(run).reverse()];
    const isClose = rows[1] - rows[0] <= MAX_DOTTED;
    const dotted = runs(data, values, rows).filter((run) => isClose || run.length === 1).flat();
    return [
      line(values, joined(1), "chart-thinned", 1),
      line(values, joined(0), "chart-values", 1),
      {
        ...coordinates(data, [along(values)(dotted)]),
        mode: "markers",
        marker: { color: colour("chart-values"), size: 4 },
      },
      {
        ...coordinates(data, runs(data, high, rows).map(outline)),
        mode: "none",
        fill: "toself",
        fillcolor: colour("chart-band"),
      },
      line(fitted, runs(data, fitted, rows), "accent", 2),
    ];
  }

  function valueRange(panel, [first, last]) {
    let [least, most] = [Infinity, -Infinity];
    for (const curve of [panel.values, panel.fitted, panel.low, panel.high]) {
      for (const value of curve.slice(first, last)) {
        if (value !== null) [least, most] = [Math.min(least, value), Math.max(most, value)];
      }
    }
    if (least > most) return [0, 1];
    const room = (most - least) * 0.05 || Math.abs(most) * 0.05 || 1;
    return [least - room, most + room];
  }

  function changeTraces(state, markHeight, colour) {
    const { data } = state;
    const [low, high] = shownRange(state);
    const inView = data.placed.filter((change) => change.x >= low && change.x <= high);
    const lines = (changes, line) => ({
      x: changes.flatMap((change) => [data.toPlot(change.x), data.toPlot(change.x), null]),
      y: changes.flatMap(() => [0, markHeight, null]),
      mode: "lines",
      line,
    });
    const chosen = [data.event, ...inView].find((c) => c && c.x !== null && c.id === state.selected);
    const traces = [lines(chosen ? [chosen] : [], { color: colour("chart-chosen"), width: 12 })];
    for (const [aspect, { symbol: shape }] of Object.entries(ASPECTS)) {
      for (const status of Object.keys(STATUSES)) {
        const own = inView.filter((change) => change.aspect === aspect && change.status === status);
        if (!own.length) continue;
        const [color, isOpen] = [colour(`chart-${aspect}`), status === "open"];
        const isCrowded = inView.length > MAX_CHANGE_LINES;
        // Marks that fall on the same pixel look like one.
        const pixel = (change) => Math.round(((change.x - low) / (high - low)) * state.width);
        const marks = [...new Map(own.map((change) => [pixel(change), change])).values()];
        if (!isCrowded) traces.push(lines(own, { color, width: 1.3, dash: isOpen ? "4px,4px" : "solid" }));
        traces.push({
          x: marks.map((change) => data.toPlot(change.x)),
          y: marks.map(() => markHeight),
          mode: "markers",
          marker: {
            symbol: shape,
            size: isCrowded ? 6 : 11,
            color: isOpen ? colour("surface") : color,
            line: { color, width: isCrowded ? 0.5 : 1.5 },
          },
        });
      }
    }
    return traces;
  }

  /** A bar along the foot of the plot lies under the thinned values. */
  function thinnedTrace({ data, width }, [first, last], colour) {
    const pixel = (data.x[last - 1] - data.x[first]) / width;
    const bars = [];
    for (let row = first; row < last - 1; row++) {
      if (!data.isThinned[row]) continue;
      const bar = bars.at(-1);
      if (bar && data.x[row] - data.x[bar[1][0]] <= pixel) bar[1][0] = row + 1;
      else bars.push([[row, 0], [row + 1, 0]]);
    }
    return { ...coordinates(data, bars), mode: "lines", line: { color: colour("chart-thinned"), width: 8 } };
  }

  function plot(state) {
    cancelAnimationFrame(state.frameRequest);
    state.frameRequest = 0;
    const { chart, data, frame } = state;
    if (!data.x.length || !frame.clientWidth || state.isDragging) return;
    const style = getComputedStyle(frame);
    const colour = (name) => style.getPropertyValue(`--${name}`).trim();
    const range = shownRange(state);
    const rows = [Math.max(bisect(data.x, range[0]) - 1, 0), Math.min(bisect(data.x, range[1]) + 1, data.x.length)];
    const nameHeight = data.panels[0].name || chart.unit ? PANEL_NAME : 0;
    const panelHeight = data.panels.length > 1 ? EACH_PANEL : ONE_PANEL;
    const height = STRIP + data.panels.length * panelHeight;
    const grid = { gridcolor: colour("chart-grid"), zeroline: false };
    state.width = frame.clientWidth;
    const layout = {
      width: state.width,
      height: height + MARGIN.t + MARGIN.b,
      margin: MARGIN,
      paper_bgcolor: "rgba(0,0,0,0)",
      plot_bgcolor: "rgba(0,0,0,0)",
      font: { family: style.fontFamily, size: 12, color: colour("muted") },
      showlegend: false,
      hovermode: false,
      xaxis: {
        ...grid,
        type: chart.seconds ? "date" : "linear",
        range: range.map(data.toPlot),
        tickformat: chart.seconds ? "" : ",~f",
        dtick: !chart.seconds && range[1] - range[0] < FEW_INDICES ? 1 : undefined,
        tickangle: 0,
        nticks: Math.max(Math.floor(state.width / 110), 3),
        showline: true,
        linecolor: colour("border"),
      },
      yaxis: { range: [0, height], visible: false, fixedrange: true },
    };
    const traces = [thinnedTrace(state, rows, colour), ...changeTraces(state, height - STRIP / 2, colour)];
    const names = data.panels.map((panel, k) => {
      const top = STRIP + k * panelHeight;
      panel.range = valueRange(panel, rows);
      layout[`yaxis${k + 2}`] = {
        ...grid,
        domain: [Math.max(1 - (top + panelHeight) / height, 0), 1 - (top + nameHeight) / height],
        range: [...panel.range],
        fixedrange: true,
        automargin: true,
        exponentformat: "e",
        minexponent: 6,
        separatethousands: true,
      };
      for (const trace of panelTraces(state, panel, rows, colour)) traces.push({ ...trace, yaxis: `y${k + 2}` });
      const unit = chart.unit && (panel.name ? ` (${chart.unit})` : chart.unit);
      const name = make("div", "chart-panel-name", panel.name + unit);
      name.style.top = `${MARGIN.t + top + 1}px`;
      return name;
    });
    state.names.replaceChildren(...names);
    Object.assign(state.cursor.style, { top: `${MARGIN.t + STRIP}px`, bottom: `${MARGIN.b}px` });
    for (const each of state.needZoom) each.setAttribute("aria-disabled", !state.view);
    listChanges(state);
    const isNew = !state.plot.on;
    const config = { displayModeBar: false, doubleClick: "autosize", showTips: false };
    Plotly.react(state.plot, traces, layout, { ...config, showAxisDragHandles: false });
    if (isNew) state.plot.on("plotly_relayout", (update) => followPlotly(state, update));
  }

  /** Takes over the range that a drag or a double click has chosen. */
  function followPlotly(state, update) {
    const toPosition = (end) => (typeof end === "string" ? Date.parse(`${isoTime(end)}Z`) : end);
    const isoTime = (text) => (text.includes(" ") ? text.replace(" ", "T") : `${text}T00:00`);
    if (update["xaxis.autorange"]) setView(state, null);
    else if (Object.keys(update).some((key) => key.startsWith("xaxis.range"))) {
      setView(state, state.plot.layout.xaxis.range.map(toPosition));
    }
  }

  // The tooltip

  /** Returns where the curves lie in the window. Long labels of values can move their left edge. */
  const plotArea = (state) => state.plot.querySelector(".nsewdrag").getBoundingClientRect();

  function shareAt(state, clientX) {
    const area = plotArea(state);
    return (clientX - area.left) / area.width;
  }

  function nearest(positions, position) {
    const row = Math.min(bisect(positions, position), positions.length - 1);
    return row && position - positions[row - 1] < positions[row] - position ? row - 1 : row;
  }

  function readout(state, row) {
    const { chart, data } = state;
    const index = `observation ${count(chart.indices[row])}`;
    const lines = [make("p", "chart-detail", chart.seconds ? `${timeText(state, data.x[row])}, ${index}` : index)];
    for (const { name, values, fitted, low, high, range } of data.panels) {
      const text = (curve) => numberText(curve[row], range[1] - range[0]);
      const value = values[row] === null ? "no value" : `${text(values)} ${chart.unit}`.trim();
      const band = (high[row] ?? null) === null ? "" : `, band ${text(low)} to ${text(high)}`;
      const fit = (fitted[row] ?? null) === null ? "" : ` fitted ${text(fitted)}${band}`;
      const label = name && `${shorten(name, MAX_TOOLTIP_NAME)}: `;
      lines.push(make("p", "", label, make("strong", "", value), make("span", "chart-detail", fit)));
    }
    if (data.isThinned[row] && data.isThinned[row - 1] !== 0) {
      lines.push(make("p", "chart-detail", "A high or a low; the values between were left out."));
    }
    return lines;
  }

  function showTooltip(state, row, change) {
    const { data, tooltip, cursor, frame } = state;
    const [[low, high], area] = [shownRange(state), plotArea(state)];
    const lines = readout(state, row);
    if (change) {
      const title = make("strong", "", `${ASPECTS[change.aspect].name}, ${change.status}: `);
      lines.push(make("p", "", title, change.description));
    }
    tooltip.replaceChildren(...lines);
    tooltip.hidden = cursor.hidden = false;
    const share = clamp((data.x[row] - low) / (high - low), 0, 1);
    const left = area.left - frame.getBoundingClientRect().left + share * area.width;
    const beside = share < 0.5 ? left + HOVER_REACH : left - HOVER_REACH - tooltip.offsetWidth;
    cursor.style.left = `${left}px`;
    tooltip.style.left = `${clamp(beside, 0, frame.clientWidth - tooltip.offsetWidth)}px`;
    state.cursorIndex = state.chart.indices[row];
  }

  function hover(state, clientX) {
    const { x, placed } = state.data;
    const [low, high] = shownRange(state);
    const position = low + clamp(shareAt(state, clientX), 0, 1) * (high - low);
    const change = placed[nearest(placed.map((each) => each.x), position)];
    const isNear = change && Math.abs(change.x - position) < (HOVER_REACH * (high - low)) / state.width;
    showTooltip(state, nearest(x, isNear ? change.x : position), isNear ? change : null);
  }

  function stepCursor(state, step) {
    const { chart, data, tooltip } = state;
    const [low, high] = shownRange(state);
    const from = tooltip.hidden ? nearest(data.x, (low + high) / 2) : bisect(chart.indices, state.cursorIndex);
    const row = clamp(from + step, bisect(data.x, low), bisect(data.x, high) - 1);
    const change = data.placed.find((each) => each.index === chart.indices[row]);
    if (row >= 0) showTooltip(state, row, change);
  }

  // The mouse, fingers and keys

  function listenToMouse(state) {
    const { frame } = state;
    const release = () => {
      state.isDragging = false;
      // Plotly must first report the range that the drag chose.
      setTimeout(() => plot(state));
    };
    frame.addEventListener("pointerdown", (event) => {
      if (event.pointerType === "touch" || event.button) return;
      frame.focus({ preventScroll: true, focusVisible: false });
      state.isDragging = true;
      for (const end of ["pointerup", "pointercancel"]) window.addEventListener(end, release, { once: true });
    });
    frame.addEventListener("pointermove", (event) => {
      if (event.pointerType !== "touch" && !event.buttons) hover(state, event.clientX);
    });
    frame.addEventListener("pointerleave", (event) => {
      if (event.pointerType !== "touch") state.tooltip.hidden = state.cursor.hidden = true;
    });
    const onWheel = (event) => {
      if (!event.ctrlKey && !event.metaKey) return; // the wheel alone scrolls the page
      event.preventDefault();
      zoom(state, 2 ** clamp(event.deltaY / 100, -1, 1), shareAt(state, event.clientX));
    };
    frame.addEventListener("wheel", onWheel, { passive: false });
  }

  /** Plotly has no pinch, and would keep a finger from scrolling the page, so it sees no touches. */
  function listenToFingers(state) {
    let start;
    const shares = (event) => [...event.touches].map((touch) => shareAt(state, touch.clientX));
    const begin = (event) => {
      event.stopPropagation();
      start = { shares: shares(event), range: shownRange(state) };
      if (event.type === "touchstart" && event.touches.length === 1) hover(state, event.touches[0].clientX);
    };
    const move = (event) => {
      const [now, then] = [shares(event), start.shares];
      if (now.length > 1 && then.length > 1) {
        const factor = Math.abs(then[1] - then[0]) / Math.abs(now[1] - now[0]);
        if (factor > 0 && factor < Infinity) zoom(state, factor, (then[0] + then[1]) / 2, start.range);
      } else if (state.view) pan(state, then[0] - now[0], start.range);
      else hover(state, event.touches[0].clientX);
    };
    const options = { capture: true, passive: true };
    state.frame.addEventListener("touchstart", begin, options);
    state.frame.addEventListener("touchend", begin, options);
    state.frame.addEventListener("touchmove", move, options);
  }

  function listenToKeys(state, actions) {
    const keys = {
      "+": actions.zoomIn,
      "=": actions.zoomIn,
      "-": actions.zoomOut,
      0: actions.showAll,
      ArrowLeft: (event) => (event.shiftKey ? stepCursor(state, -1) : actions.earlier()),
      ArrowRight: (event) => (event.shiftKey ? stepCursor(state, 1) : actions.later()),
    };
    state.frame.addEventListener("keydown", (event) => {
      if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      keys[event.key](event);
    });
    state.frame.addEventListener("blur", () => (state.tooltip.hidden = state.cursor.hidden = true));
  }

  // The words around the plot

  function legendItems({ chart, data }) {
    const any = (name) => data.panels.some((panel) => panel[name].some((value) => value !== null));
    const zigzag = "M1 9l4-6 4 8 4-7 4 6 4-4";
    const items = [];
    if (data.x.length === 1 || data.isThinned.slice(0, -1).includes(0)) {
      items.push([symbol(zigzag, "var(--chart-values)"), "Values"]);
    }
    if (chart.thinned.length) {
      items.push([symbol("M1 7l4-6 4 7 4-6 4 5 4-4M1 12h20M1 13h20", "var(--chart-thinned)"), "Values thinned to highs and lows"]);
    }
    if (any("fitted")) items.push([symbol("M1 7h20", "var(--accent)", "none", 2.5), chart.legend.fitted]);
    if (any("high")) items.push([symbol("M1 1h20v12h-20z", "none", "var(--chart-band)"), chart.legend.band]);
    for (const [aspect, { name }] of Object.entries(ASPECTS)) {
      for (const status of ["confirmed", "open"]) {
        if (data.placed.some((change) => change.aspect === aspect && change.status === status)) {
          items.push([changeSymbol({ aspect, status }), `${name}, ${status}`]);
        }
      }
    }
    return items.map((item) => make("li", "", ...item));
  }

  function eventText(state) {
    const { event } = state.data;
    if (!event) return "";
    const place = event.x === null ? "The values around it are no longer kept." : "Its place is shaded.";
    if (event.status !== "retracted") {
      return `${sentence(state, event)} This change is ${STATUSES[event.status]}. ${place}`;
    }
    return (
      `False alarm: the change reported at ${whenText(state, event)} (${event.description}) was ` +
      `retracted, because later values did not bear it out. ${place}`
    );
  }

  function captionText({ chart, data }) {
    if (chart.axis === "index") return "Observation number";
    return `${chart.axis === "arrival" ? "Time of arrival" : "Time"} (${data.zone})`;
  }

  function changeItem(state, change) {
    const detail = `${ASPECTS[change.aspect].name}, ${STATUSES[change.status]}`;
    const text = [make("p", "", sentence(state, change)), make("p", "chart-detail", detail)];
    const item = make("li", "", changeSymbol(change), make("div", "chart-sentence", ...text));
    const when = whenText(state, change);
    item.setAttribute("aria-current", change.id === state.selected);
    if (change.x !== null) {
      const show = button("Show", `Show the change at ${when}`, () => {
        showChange(state, change);
        listChanges(state);
        state.frame.scrollIntoView({ block: "nearest" });
      });
      show.dataset.key = `show ${change.id}`;
      item.append(show);
    }
    if (state.options.eventLink) {
      const link = make("a", "", "Link");
      link.href = state.options.eventLink(change.id);
      link.dataset.key = `link ${change.id}`;
      link.setAttribute("aria-label", `Link to the change at ${when}`);
      item.append(link);
    }
    return item;
  }

  /** Lists a page of the changes, the newest first; while zoomed among many, of those in view.
   * If `state.page` is null, it is the page with the selected change. */
  function listChanges(state) {
    const { data, list, view } = state;
    const isFiltered = view !== null && data.changes.length > PAGE_SIZE;
    const changes = isFiltered ? data.placed.filter(({ x }) => x >= view[0] && x <= view[1]) : data.changes;
    const lastPage = Math.max(Math.ceil(changes.length / PAGE_SIZE) - 1, 0);
    const selectedRow = () => changes.findIndex((change) => change.id === state.selected);
    state.page ??= selectedRow() < 0 ? 0 : Math.floor((changes.length - 1 - selectedRow()) / PAGE_SIZE);
    const first = (state.page = clamp(state.page, 0, lastPage)) * PAGE_SIZE;
    const shown = changes.slice(Math.max(changes.length - first - PAGE_SIZE, 0), changes.length - first);
    const total = `${isFiltered ? `${count(changes.length)} in view, of ` : ""}${count(data.changes.length)}`;
    setText(state.listHeading, data.changes.length ? `Changes (${total})` : "Changes");
    setText(state.noChanges, data.changes.length ? "" : "No change has been reported.");
    setText(state.pageText, `${count(first + 1)} to ${count(first + shown.length)}, the newest first`);
    state.pages.hidden = !lastPage;
    state.newer.setAttribute("aria-disabled", !state.page);
    state.older.setAttribute("aria-disabled", state.page === lastPage);
    const content = JSON.stringify([shown, state.selected]);
    if (content === state.listed) return;
    const focused = list.contains(document.activeElement) && document.activeElement.dataset.key;
    state.listed = content;
    list.replaceChildren(...shown.reverse().map((change) => changeItem(state, change)));
    if (focused) list.querySelector(`[data-key="${focused}"]`)?.focus({ preventScroll: true });
  }

  // Putting it together

  function buildTools(state, actions) {
    const hint = (device, text) => make("p", `chart-hint chart-hint-${device}`, text);
    state.needZoom = [
      button("−", "Zoom out", actions.zoomOut),
      button("←", "Move to earlier values", actions.earlier),
      button("→", "Move to later values", actions.later),
      button("Show all", "Show all", actions.showAll),
    ];
    return make(
      "div",
      "chart-tools",
      hint("mouse", `Drag to zoom. ${KEYS_HINT}`),
      hint("touch", "Pinch to zoom, and touch to read a value."),
      state.increases,
      button("+", "Zoom in", actions.zoomIn),
      ...state.needZoom,
    );
  }

  function build(element, heading) {
    const turnPage = (step) => () => {
      state.page += step;
      listChanges(state);
    };
    const state = {
      event: make("p", "chart-event"),
      empty: make("p", "chart-empty"),
      plot: make("div", "chart-plot"),
      names: make("div"),
      cursor: make("div", "chart-cursor"),
      tooltip: make("div", "chart-tooltip"),
      caption: make("p", "chart-caption"),
      legend: make("ul", "chart-legend"),
      notes: make("p", "chart-notes"),
      learnt: make("p", "chart-learnt"),
      listHeading: make(heading, "chart-heading"),
      noChanges: make("p", "chart-detail"),
      list: make("ol", "chart-changes"),
      newer: button("Newer", "Newer changes", turnPage(-1)),
      older: button("Older", "Older changes", turnPage(1)),
      increases: button("Increases", "Show the counter's increases", () => {
        state.showsIncreases = !state.showsIncreases;
        draw(element, state.chart, state.options);
      }),
      pageText: make("span", "chart-detail"),
    };
    const actions = {
      zoomIn: () => zoom(state, 0.5),
      zoomOut: () => zoom(state, 2),
      earlier: () => pan(state, -0.25),
      later: () => pan(state, 0.25),
      showAll: () => setView(state, null),
    };
    state.frame = make("div", "chart-frame", state.plot, state.names, state.cursor, state.tooltip);
    state.frame.tabIndex = 0;
    state.frame.setAttribute("role", "application");
    state.frame.setAttribute("aria-label", `Chart. ${KEYS_HINT}`);
    state.plot.setAttribute("aria-hidden", true);
    state.tooltip.setAttribute("role", "status");
    state.legend.setAttribute("aria-label", "Legend");
    state.figure = make("div", "", buildTools(state, actions), state.frame, state.caption, state.legend);
    state.pages = make("div", "chart-pages", state.newer, state.older, state.pageText);
    const model = [make(heading, "chart-heading", "What the model has learnt"), state.learnt];
    const changes = [state.listHeading, state.noChanges, state.list, state.pages];
    state.root = make("div", "chart", state.event, state.empty, state.figure, state.notes, ...model, ...changes);
    element.replaceChildren(state.root);
    listenToMouse(state);
    listenToFingers(state);
    listenToKeys(state, actions);
    followWindow(state);
    states.set(element, state);
    return state;
  }

  /** Draws again at a new width or in a new colour scheme, until the chart leaves the document. */
  function followWindow(state) {
    const scheme = matchMedia("(prefers-color-scheme: dark)");
    const redraw = () => (state.frameRequest ||= requestAnimationFrame(() => plot(state)));
    scheme.addEventListener("change", redraw);
    const observer = new ResizeObserver(() => {
      if (state.root.isConnected) {
        if (state.frame.clientWidth !== state.width) redraw();
        return;
      }
      scheme.removeEventListener("change", redraw);
      observer.disconnect();
      Plotly.purge(state.plot);
    });
    observer.observe(state.root);
  }

  /** May be called again with newer data. The options are `headingLevel`, and `eventLink`, which
   * gives the address for a change's id. */
  function draw(element, chart, options = {}) {
    const known = states.get(element);
    const state = known && element.contains(known.root) ? known : build(element, `h${options.headingLevel ?? 2}`);
    const subject = JSON.stringify([chart.name, chart.event?.id, chart.axis]);
    Object.assign(state, { chart, options, data: prepare(chart, state.showsIncreases) });
    const { x, event } = state.data;
    if (subject !== state.subject) {
      Object.assign(state, { subject, view: null, page: 0, selected: event?.id, listed: null });
      state.tooltip.hidden = state.cursor.hidden = true;
      if (event && event.x !== null) showChange(state, event);
    }
    // The values that the reader zoomed to may have left the buffer, or be on another clock.
    if (state.view && !(state.view[1] > x[0] && state.view[0] < x.at(-1))) state.view = null;
    state.figure.hidden = !x.length;
    state.increases.hidden = !chart.counters.length;
    state.increases.setAttribute("aria-pressed", Boolean(state.showsIncreases));
    setText(state.empty, x.length ? "" : "There are no values to show.");
    setText(state.event, eventText(state));
    setText(state.caption, captionText(state));
    setText(state.notes, chart.notes.join(" "));
    setText(state.learnt, chart.learnt);
    state.legend.replaceChildren(...legendItems(state));
    listChanges(state);
    plot(state);
  }

  return { draw };
})();
