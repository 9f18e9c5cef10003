// The newest events, as sentences. Each change is listed once, by its latest event.

import { streamLink } from "./address.js";
import { EVENT_KINDS, showBadge } from "./badges.js";
import { KeyedList, byId, setAttribute, setText } from "./dom.js";
import * as wording from "./wording.js";

const MAX_SHOWN = 8;
export const EVENTS_NEEDED = 4 * MAX_SHOWN; // a change is detected, may move, and is confirmed
const MAX_NAME_LENGTH = 60;

const keyOf = (event) => `${event.id} ${event.stream}`;
const items = new KeyedList(byId("events"), "event-template", keyOf);

/** The events come oldest first. */
export function showEvents(events, now) {
  const latest = new Map();
  for (const event of [...events].reverse()) {
    if (!latest.has(keyOf(event))) latest.set(keyOf(event), event);
  }
  byId("no-events").hidden = latest.size > 0;
  items.show([...latest.values()].slice(0, MAX_SHOWN), (item, event) => {
    showBadge(item.querySelector(".badge"), EVENT_KINDS[event.kind]);
    setText(item.querySelector(".ago"), wording.ago(event.raised, now));
    setAttribute(item.querySelector("a"), "href", streamLink(event.stream, event.id));
    setText(item.querySelector(".name"), wording.streamName(event.stream, MAX_NAME_LENGTH));
    // As in "boiler: level rose from 20 to 24, at observation 700."
    const what = wording.whatHappened(event) + (event.kind === "retracted" ? " (retracted)" : "");
    setText(item.querySelector(".what"), `: ${what}, ${event.kind === "silent" ? "since" : "at"} `);
    setText(item.querySelector(".when"), `${wording.whenItHappened(event)}.`);
  });
}
