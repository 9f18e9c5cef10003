/* Builds a chart's elements, and draws the JSON of /api/stream in them.
 *
 * The files of this folder share one scope: scripts.py joins them into one script, whose only
 * global is `fpopstreamChart.draw(element, chart)`. Most functions take the `state` made here.
 */

const states = new WeakMap();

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
