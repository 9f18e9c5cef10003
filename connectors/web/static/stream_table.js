// The overview's table: a row for each stream, with its sparkline.

import { streamLink } from "./address.js";
import { EVENT_KINDS, STATUSES, showBadge } from "./badges.js";
import { KeyedList, byId, setAttribute, setText } from "./dom.js";
import { showSparkline } from "./sparkline.js";
import * as wording from "./wording.js";

const MAX_NAME_LENGTH = 70;

const rows = new KeyedList(byId("rows"), "row-template", (stream) => stream.name);

export function showRows(streams, now) {
  rows.show(streams, (row, stream) => {
    const name = row.querySelector(".name");
    setText(name, wording.streamName(stream.name, MAX_NAME_LENGTH));
    setAttribute(name, "title", stream.name);
    setAttribute(name, "href", streamLink(stream.name));
    showBadge(row.querySelector(".badge"), STATUSES[stream.status]);
    showSparkline(row.querySelector(".sparkline"), stream.sparkline);
    row.querySelector(".first-channel").hidden = !Array.isArray(stream.last_value);
    setText(row.querySelector(".value"), wording.lastValue(stream));
    setText(row.querySelector(".seen"), wording.ago(stream.last_seen, now));
    showLastChange(row, stream, now);
  });
}

function showLastChange(row, { name, last_change: event }, now) {
  const link = row.querySelector(".change");
  setText(link, event ? wording.whatHappened(event) : "none");
  setAttribute(link, "href", event && streamLink(name, event.id));
  setText(row.querySelector(".when"), event ? `${EVENT_KINDS[event.kind].word} · ${when(event, now)}` : "");
}

/** The date of a change says most. Without one, the time of its report says more than its index. */
function when(event, now) {
  return (event.seconds === null && wording.ago(event.raised, now)) || wording.whenItHappened(event);
}
