// The page's entry point. The address says what to show, and a poller keeps that up to date.

import { currentChoices, interceptLinks, linkTo } from "./address.js";
import { get } from "./api.js";
import { byId } from "./dom.js";
import { showFailure, showHealth, showSignedOut } from "./health.js";
import { askForToken } from "./login.js";
import { connectControls, loadOverview, showChoices, showOverview } from "./overview.js";
import { LIVE_PERIOD_MS, Poller } from "./poller.js";
import { closeStream, keepPace, openStream } from "./stream_view.js";
import { streamName } from "./wording.js";

const IDLE_PERIOD_MS = 5000; // for a store or a finished run, which seldom change
const MAX_TITLE_LENGTH = 60;

const main = document.querySelector("main");
const poller = new Poller(load, show, fail);
let choices = currentChoices();

async function load() {
  return Promise.all([get("health"), choices.stream === null ? loadOverview(choices) : null]);
}

function show([health, overview]) {
  main.hidden = false;
  byId("login").hidden = true;
  poller.period = health.mode === "live" ? LIVE_PERIOD_MS : IDLE_PERIOD_MS;
  keepPace(poller.period, health.now);
  showHealth(health);
  if (!overview) return openStream(choices.stream, choices.event);
  // The only stream needs no choosing, so its chart stands above the overview.
  if (overview.all > 1 || overview.all === 0) closeStream();
  else if (overview.streams.length) openStream(overview.streams[0].name, null);
  showOverview(overview, choices, health);
}

function fail(error) {
  if (error.status !== 401) return showFailure(error);
  poller.stop();
  closeStream();
  main.hidden = true;
  showSignedOut();
  askForToken(() => poller.restart());
}

function showView() {
  const isOverview = choices.stream === null;
  document.title = isOverview ? "fpopstream" : `${streamName(choices.stream, MAX_TITLE_LENGTH)} · fpopstream`;
  byId("overview").hidden = !isOverview;
  byId("back").hidden = isOverview;
  if (isOverview) {
    byId("back").setAttribute("href", linkTo(choices));
    showChoices(choices);
  }
  poller.restart();
}

function followAddress() {
  const previous = choices;
  choices = currentChoices();
  showView();
  if (choices.stream === previous.stream && choices.event === previous.event) {
    if (choices.page !== previous.page) byId("streams").scrollIntoView();
    return;
  }
  if (choices.stream === null) closeStream();
  else openStream(choices.stream, choices.event);
  // As after loading a page, the keyboard and a screen reader start from its top.
  byId(choices.stream === null ? "streams-heading" : "stream-name").focus({ preventScroll: true });
  scrollTo(0, 0);
}

interceptLinks();
connectControls();
addEventListener("popstate", followAddress);
showView();
