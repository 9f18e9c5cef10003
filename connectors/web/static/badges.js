// The small labels of states. Each has a word and a shape, so colour is never the only signal.

import { setAttribute, setText } from "./dom.js";

export const STATUSES = {
  silent: { word: "Silent", shape: "○", tone: "bad", meaning: "stopped sending" },
  stuck: { word: "Stuck", shape: "■", tone: "bad", meaning: "repeats one value" },
  changed: { word: "Changed", shape: "▲", tone: "warning", meaning: "reported in the last hour" },
  learning: { word: "Learning", shape: "◐", tone: "info", meaning: "too new to judge" },
  steady: { word: "Steady", shape: "●", tone: "good", meaning: "no recent change" },
  ended: { word: "Ended", shape: "□", tone: "plain", meaning: "no longer watched" },
};

const OPEN = { shape: "△", tone: "warning", meaning: "still open: it may move or be retracted" };
export const EVENT_KINDS = {
  detected: { word: "Detected", ...OPEN },
  moved: { word: "Revised", ...OPEN },
  confirmed: { word: "Confirmed", shape: "▲", tone: "warning", meaning: "this change is final" },
  retracted: { word: "False alarm", shape: "×", tone: "plain", meaning: "later values ruled it out" },
  silent: STATUSES.silent,
  resumed: { word: "Resumed", shape: "●", tone: "good", meaning: "sends again" },
};

export function showBadge(node, { word, shape, tone, meaning = null }) {
  setAttribute(node, "class", `badge ${tone}`);
  setAttribute(node, "data-shape", shape);
  setAttribute(node, "title", meaning);
  setText(node, word);
}
