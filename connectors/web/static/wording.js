// Numbers, names, times and events as text for people.

const SIGNIFICANT_DIGITS = 5;
const MAX_CHANNELS_SHOWN = 3;
const MAX_TIME_LENGTH = 40;
const TIME_UNITS = [["d", 86400], ["h", 3600], ["min", 60], ["s", 1]];
const JUST_NOW_SECONDS = 3; // longer than a poll, so that a live stream's age does not flicker
// Control characters, and those that reverse the text around them.
const INVISIBLE = /[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu;

export const count = (number) => number.toLocaleString("en");
export const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;

export function number(value) {
  if (value === null) return "–";
  const size = Math.abs(value);
  if (size && (size < 1e-4 || size >= 1e12)) return value.toExponential(SIGNIFICANT_DIGITS - 2);
  const rounded = size >= 10 ** SIGNIFICANT_DIGITS ? Math.round(value) : value.toPrecision(SIGNIFICANT_DIGITS);
  return Number(rounded).toLocaleString("en", { maximumSignificantDigits: 12 });
}

export function lastValue({ last_value, unit }) {
  if (last_value === null) return "–";
  const values = [last_value].flat();
  const more = values.length > MAX_CHANNELS_SHOWN ? " · …" : "";
  return `${values.slice(0, MAX_CHANNELS_SHOWN).map(number).join(" · ")}${more} ${unit}`.trim();
}

/** If the text is too long, keep both ends, since either may tell it apart. */
export function printable(text, limit = Infinity) {
  const escape = (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  const characters = [...text.replace(INVISIBLE, escape)];
  if (characters.length > limit) characters.splice(limit / 2, characters.length - limit + 1, "…");
  return characters.join("");
}

export const streamName = (name, limit) => (name.trim() ? printable(name, limit) : `"${name}"`);

/** Both are ISO times of the server's, so a wrong clock in the browser does no harm. */
export function ago(time, now) {
  if (!time) return "";
  const seconds = (Date.parse(now) - Date.parse(time)) / 1000;
  if (seconds < JUST_NOW_SECONDS) return "just now";
  const [unit, length] = TIME_UNITS.find(([, length]) => seconds >= length);
  return `${Math.floor(seconds / length)} ${unit} ago`;
}

export function whatHappened({ description, before, after, state }) {
  return printable((description ?? `from ${before} to ${after}`) + (state ? `, entering ${state}` : ""));
}

/** A date is shown as the feed wrote it, unless it is in UTC: it may have no known zone. */
export function whenItHappened({ time, seconds, index }) {
  if (time === null) return `observation ${count(index)}`;
  const date = new Date(seconds === null ? NaN : seconds * 1000);
  if (isNaN(date)) return `time ${printable(String(time), MAX_TIME_LENGTH)}`;
  if (/^[\d.]+$|Z$/.test(time)) return date.toISOString().replace("T", " ").replace(/\.\d+Z/, " UTC");
  return printable(time.replace(/(\d)T(\d)/, "$1 $2"), MAX_TIME_LENGTH);
}
