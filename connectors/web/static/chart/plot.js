/* Gives Plotly the curves and the marks of the changes that are in view.
 *
 * Plotly draws them and handles the mouse's drag. It interprets markup in its texts, so it is given
 * only numbers and dates. Names, the legend and the tooltip are ordinary elements.
 */

// In pixels. The strip above the panels holds the marks of the changes.
const MARGIN = { l: 58, r: 14, t: 4, b: 42 };
const STRIP = 22, PANEL_NAME = 20, ONE_PANEL = 330, EACH_PANEL = 160;
const MAX_CHANGE_LINES = 60; // in view; more would hide the values, so they get only their marks
const MAX_DOTTED = 120; // points in view, up to which each gets a dot
const FEW_INDICES = 12; // in view, among which Plotly might put ticks at fractions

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
