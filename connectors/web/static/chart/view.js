/* Zooming and panning. `state.view` is the range of positions that the reader chose, or null for
 * all of them. It outlives each new set of data. */

// The most points, and other changes, on either side when the chart is zoomed to a change.
const AROUND_CHANGE = 150, NEIGHBOURS = 4;
const MIN_IN_VIEW = 4; // points, at the closest zoom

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
