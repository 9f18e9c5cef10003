// The address holds all that the reader has chosen, so that links, Back and Forward work.

import { queryOf } from "./api.js";
import { STATUSES } from "./badges.js";

const ORDERS = ["attention", "last_change", "last_seen", "name"];
const DEFAULTS = { stream: null, event: null, search: "", status: null, order: ORDERS[0], page: 1 };

/** A value that makes no sense gives way to the default. */
export function currentChoices() {
  const query = new URLSearchParams(location.search);
  const oneOf = (name, values) => (values.includes(query.get(name)) ? query.get(name) : DEFAULTS[name]);
  const count = (name) => (/^[1-9]\d{0,14}$/.test(query.get(name)) ? Number(query.get(name)) : DEFAULTS[name]);
  return {
    stream: query.get("stream"),
    event: count("event"),
    search: query.get("search") ?? DEFAULTS.search,
    status: oneOf("status", Object.keys(STATUSES)),
    order: oneOf("order", ORDERS),
    page: count("page"),
  };
}

export function linkTo(choices) {
  const changed = Object.entries(choices).filter(([name, value]) => value !== DEFAULTS[name]);
  return `./${queryOf(Object.fromEntries(changed))}`;
}

/** A silence has the id 0, and so links to its stream. */
export const streamLink = (stream, event) => linkTo({ stream, event: event || null });

export function go(link, { replace = false } = {}) {
  const isSame = new URL(link, location).href === location.href;
  history[replace || isSame ? "replaceState" : "pushState"](null, "", link);
  dispatchEvent(new PopStateEvent("popstate"));
}

/** Follow the page's own links without loading it again. */
export function interceptLinks() {
  document.addEventListener("click", (click) => {
    const link = click.target.closest("a[href^='./']");
    if (!link || click.ctrlKey || click.metaKey || click.shiftKey || click.altKey) return;
    click.preventDefault();
    go(link.href);
  });
}
