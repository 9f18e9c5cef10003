// What the page is connected to, and how its sources, sinks and store are doing.

import { showBadge } from "./badges.js";
import { KeyedList, byId, setNotice, setText } from "./dom.js";
import * as wording from "./wording.js";

const MAX_NAME_LENGTH = 120;
const MODES = {
  live: { word: "Live", shape: "●", tone: "good", note: "" },
  finished: {
    word: "Finished",
    shape: "□",
    tone: "plain",
    note: "The run has finished. These are its final results, and no more values will arrive.",
  },
  store: {
    word: "Store",
    shape: "□",
    tone: "plain",
    note: "This shows a store as it was last saved, and not a live feed.",
  },
};
const LOST = { word: "Not connected", shape: "×", tone: "bad" };
const FAILING = { word: "Not updating", shape: "×", tone: "bad" };
const SIGNED_OUT = { word: "Signed out", shape: "○", tone: "plain" };
const WORKING = { word: "OK", shape: "●", tone: "good" };
const BROKEN = { word: "Problem", shape: "×", tone: "bad" };

const items = new KeyedList(byId("parts"), "part-template", (part) => part.key);
let lastAnswered = null;

export function showHealth(health) {
  lastAnswered = new Date();
  showConnection(MODES[health.mode], "");
  setNotice(byId("mode"), MODES[health.mode].note);
  const observations = health.mode === "store" ? "" : wording.counted(health.observations, "observation");
  setText(byId("observations"), observations);
  showParts(partsOf(health), health.mode);
}

export function showFailure(error) {
  const cause = error.status ? `fpopstream cannot answer: ${error.message}.` : "Lost the connection to fpopstream.";
  const age = lastAnswered ? ` What you see is from ${lastAnswered.toLocaleTimeString()}.` : "";
  showConnection(error.status ? FAILING : LOST, `${cause}${age} The page keeps trying.`);
}

export const showSignedOut = () => showConnection(SIGNED_OUT, "");

function showConnection(badge, alert) {
  showBadge(byId("connection"), badge);
  setNotice(byId("alert"), alert);
  document.querySelector("main").classList.toggle("outdated", Boolean(alert));
}

function partsOf({ sources, sinks, store }) {
  const roles = { Source: sources, Sink: sinks, Store: store ? [store] : [] };
  return Object.entries(roles).flatMap(([role, parts]) =>
    parts.map((part, place) => {
      return { ...part, role, key: role + place, name: wording.printable(part.name, MAX_NAME_LENGTH) };
    }),
  );
}

function showParts(parts, mode) {
  byId("health").hidden = parts.length === 0;
  items.show(parts, (item, { role, name, problem, detail }) => {
    setText(item.querySelector(".role"), role);
    setText(item.querySelector(".name"), name);
    showBadge(item.querySelector(".badge"), problem ? BROKEN : WORKING);
    // A store does not tell whether its sources still work.
    item.querySelector(".badge").hidden = mode === "store" && !problem;
    setText(item.querySelector(".detail"), [problem, detail].filter(Boolean).join(" · "));
  });
  const [first, ...others] = parts.filter((part) => part.problem);
  const more = others.length ? ` (and ${wording.counted(others.length, "other problem")})` : "";
  setNotice(byId("problems"), first ? `${first.role} ${first.name} has a problem: ${first.problem}${more}` : "");
}
