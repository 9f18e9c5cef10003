// The overview: the counts by status, and the search, order and pages of the table of streams.

import { currentChoices, go, linkTo } from "./address.js";
import { get } from "./api.js";
import { STATUSES, showBadge } from "./badges.js";
import { KeyedList, byId, setAttribute, setText } from "./dom.js";
import { EVENTS_NEEDED, showEvents } from "./event_list.js";
import { showRows } from "./stream_table.js";
import * as wording from "./wording.js";

const PAGE_SIZE = 25;
const TYPING_PAUSE_MS = 150;
const ALL = { word: "All", shape: "≡", tone: "plain", meaning: "every stream" };

const tiles = new KeyedList(byId("statuses"), "tile-template", (status) => status);
const [search, order] = [byId("search"), byId("order")];
let typingTimer;

export function connectControls() {
  const choose = (changes, options) => go(linkTo({ ...currentChoices(), ...changes, page: 1 }), options);
  search.addEventListener("input", () => {
    clearTimeout(typingTimer);
    // A whole search is one step of the history.
    const replace = Boolean(currentChoices().search && search.value);
    typingTimer = setTimeout(() => choose({ search: search.value }, { replace }), TYPING_PAUSE_MS);
  });
  order.addEventListener("change", () => choose({ order: order.value, search: search.value }));
  document.addEventListener("keydown", (press) => {
    if (press.key !== "/" || press.target === search || !search.offsetParent) return;
    press.preventDefault();
    search.focus();
  });
}

export function showChoices(choices) {
  clearTimeout(typingTimer);
  if (search.value !== choices.search) search.value = choices.search;
  order.value = choices.order;
}

export async function loadOverview({ search, status, order, page }) {
  const [list, { events }] = await Promise.all([
    get("streams", { search, status, order, offset: (page - 1) * PAGE_SIZE, limit: PAGE_SIZE }),
    get("events", { limit: EVENTS_NEEDED }),
  ]);
  return { ...list, events, all: Object.values(list.counts).reduce((sum, count) => sum + count, 0) };
}

export function showOverview(overview, choices, { now, mode }) {
  const { streams, total, all } = overview;
  const lastPage = Math.max(Math.ceil(total / PAGE_SIZE), 1);
  if (choices.page > lastPage) return go(linkTo({ ...choices, page: lastPage }), { replace: true });
  showTiles(overview, choices, mode);
  showRows(streams, now);
  showPager(total, lastPage, choices);
  showEvents(overview.events, now);
  search.hidden = order.hidden = all < 2 && !choices.search && document.activeElement !== search;
  byId("shortcuts").hidden = all < 2;
  byId("table").hidden = total === 0;
  byId("no-matches").hidden = total > 0 || all === 0;
  byId("no-streams").hidden = all > 0;
  setText(byId("no-streams-hint"), mode === "live" ? "A stream appears here as soon as a source gets its first value." : "");
}

/** A count of 0 is news only about live streams. Of ended ones, it would suggest that none changed. */
function showTiles({ counts, all }, choices, mode) {
  byId("statuses").hidden = (all < 2 || all === counts.ended) && !choices.status;
  const isShown = (status) => counts[status] || choices.status === status || (mode === "live" && status !== "ended");
  tiles.show([null, ...Object.keys(STATUSES).filter(isShown)], (tile, status) => {
    const [badge, count] = status ? [STATUSES[status], counts[status] ?? 0] : [ALL, all];
    showBadge(tile.querySelector(".badge"), count ? badge : { ...badge, tone: "plain" });
    setText(tile.querySelector("strong"), wording.count(count));
    setText(tile.querySelector("small"), badge.meaning);
    setAttribute(tile, "href", linkTo({ ...choices, status, page: 1 }));
    setAttribute(tile, "aria-current", String(status === choices.status));
    tile.classList.toggle("zero", count === 0);
  });
}

function showPager(total, lastPage, choices) {
  byId("pager").hidden = lastPage === 1;
  const [first, last] = [(choices.page - 1) * PAGE_SIZE + 1, Math.min(choices.page * PAGE_SIZE, total)];
  setText(byId("range"), `${wording.count(first)}–${wording.count(last)} of ${wording.count(total)}`);
  for (const [id, page] of [["previous", choices.page - 1], ["next", choices.page + 1]]) {
    // It stays a link at either end, so that it keeps the focus.
    const reachable = Math.min(Math.max(page, 1), lastPage);
    setAttribute(byId(id), "href", linkTo({ ...choices, page: reachable }));
    setAttribute(byId(id), "aria-disabled", String(page !== reachable));
  }
}
