/* The words around the plot: its legend, its caption and the list of changes. */

const PAGE_SIZE = 20; // changes in the list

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
