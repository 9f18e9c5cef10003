/* Turns a chart's JSON into positions and curves, and says when a change happened.
 *
 * A position on the horizontal axis is an index, or milliseconds on the clock of the chart's zone.
 */

const MAX_MAGNITUDE = 1e300; // beyond this Plotly's scales overflow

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
