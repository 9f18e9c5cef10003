// The overview's table: a row for each stream, with its sparkline.

import { streamLink } from "./address.js";
import { EVENT_KINDS, STATUSES, showBadge } from "./badges.js";
import { KeyedList, byId, setAttribute, setText } from "./dom.js";
import * as wording from "./wording.js";

const MAX_NAME_LENGTH = 70;
const SPARKLINE = { width: 100, height: 24 }; // as in the template's viewBox

const rows = new KeyedList(byId("rows"), "row-template", (stream) => stream.name);

export function showRows(streams, now) {
  rows.show(streams, (row, stream) => {
    const name = row.querySelector(".name");
    setText(name, wording.streamName(stream.name, MAX_NAME_LENGTH));
    setAttribute(name, "title", stream.name);
    setAttribute(name, "href", streamLink(stream.name));
    showBadge(row.querySelector(".badge"), STATUSES[stream.status]);
    showSparkline(row.querySelector(".sparkline"), stream.sparkline);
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

function showSparkline(svg, values) {
  const known = values.filter((value) => value !== null);
  const [low, high] = [Math.min(...known), Math.max(...known)];
  // Halving keeps the range of the largest doubles finite.
  const share = (value) => (high > low ? (value / 2 - low / 2) / (high / 2 - low / 2) : 0.5);
  const steps = values.map((value, place) => {
    if (value === null) return "";
    const x = (SPARKLINE.width * place) / Math.max(values.length - 1, 1);
    const point = `${x.toFixed(1)} ${(SPARKLINE.height * (1 - share(value))).toFixed(1)}`;
    return place && values[place - 1] !== null ? `L${point}` : `M${point}h0`; // a lone value is a dot
  });
  setAttribute(svg.firstElementChild, "d", steps.join(""));
  const range = known.length ? `between ${wording.number(low)} and ${wording.number(high)}` : "none";
  setAttribute(svg, "aria-label", `Recent values: ${range}`);
}
