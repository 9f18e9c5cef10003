/* The values and the change under the pointer, or under the keyboard's cursor. */

const HOVER_REACH = 8; // pixels
const MAX_TOOLTIP_NAME = 40; // characters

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
