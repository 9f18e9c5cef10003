// One stream: its heading and its chart. It polls on its own, so the overview never waits for it.

import { streamLink } from "./address.js";
import { ApiError, get } from "./api.js";
import { STATUSES, showBadge } from "./badges.js";
import { byId, setAttribute, setNotice, setText } from "./dom.js";
import { Poller } from "./poller.js";
import * as wording from "./wording.js";

const MAX_NAME_LENGTH = 200;

const scripts = new Map(); // their promises, by address
const poller = new Poller(load, show, fail);
let shown = null; // the stream's name and the event's id
let drawn = null; // the chart as JSON, so that the same one is not drawn twice
let serverTime = null;

export function openStream(name, event) {
  if (shown?.name === name && shown.event === event) return;
  closeStream();
  shown = { name, event };
  byId("stream-name").textContent = wording.streamName(name, MAX_NAME_LENGTH);
  setAttribute(byId("stream-name"), "title", name);
  setAttribute(byId("stream-latest"), "href", streamLink(name));
  byId("stream-latest").hidden = event === null;
  for (const id of ["stream-status", "stream-facts", "stream-note"]) byId(id).hidden = true;
  byId("stream").hidden = byId("chart-loading").hidden = false;
  poller.restart();
}

export function closeStream() {
  if (!shown) return;
  poller.stop();
  shown = drawn = null;
  byId("stream").hidden = true;
  // A new element has none of the old chart's zoom, and the old one releases its plot.
  byId("chart").replaceWith(byId("chart").cloneNode());
}

export function keepPace(period, now) {
  poller.period = period;
  serverTime = now;
}

async function load() {
  const libraries = ["static/plotly.js", "static/chart.js"].map(loadScript);
  const [chart] = await Promise.all([get("stream", shown), ...libraries]);
  return chart;
}

function loadScript(src) {
  if (!scripts.has(src)) {
    const script = Object.assign(document.createElement("script"), { src, async: false });
    const loading = new Promise((resolve, reject) => {
      script.onload = resolve;
      script.onerror = () => {
        scripts.delete(src);
        reject(new ApiError(0, "the chart's script did not load"));
      };
    });
    scripts.set(src, loading);
    document.head.append(script);
  }
  return scripts.get(src);
}

function show(chart) {
  const { name } = shown;
  showSummary(chart);
  showNote("");
  const json = JSON.stringify(chart);
  if (json !== drawn) fpopstreamChart.draw(byId("chart"), chart, { eventLink: (id) => streamLink(name, id) });
  drawn = json;
}

function showSummary(summary) {
  byId("stream-status").hidden = byId("stream-facts").hidden = false;
  showBadge(byId("stream-status"), STATUSES[summary.status]);
  setText(byId("stream-value"), wording.lastValue(summary));
  setText(byId("stream-seen"), (serverTime && wording.ago(summary.last_seen, serverTime)) || "–");
  setText(byId("stream-count"), wording.count(summary.observations));
}

function fail(error) {
  if (error.status === 404) {
    showNote(shown.event === null ? "No stream has this name." : "This change is not known, or is no longer kept.");
  } else {
    showNote(`The chart is not up to date: ${error.message}.`);
  }
}

function showNote(text) {
  setNotice(byId("stream-note"), text);
  byId("chart-loading").hidden = true;
}
