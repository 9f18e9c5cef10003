// A row's small picture of recent values.
//
// A long stream's values come as pairs, the lowest and the highest of each stretch. Joining those
// would make noise look like a cycle, so they are drawn as a band, with a line through its middle.

import { setAttribute } from "./dom.js";
import { number } from "./wording.js";

const [WIDTH, HEIGHT] = [100, 24]; // as in the template's viewBox
const MIN_VALUES_TO_PAIR = 40;

export function showSparkline(svg, values) {
  const known = values.filter((value) => value !== null);
  const [low, high] = [Math.min(...known), Math.max(...known)];
  // Halving keeps the range of the largest doubles finite.
  const share = (value) => (high > low ? (value / 2 - low / 2) / (high / 2 - low / 2) : 0.5);
  const runs = runsOf(values.map((value) => (value === null ? null : HEIGHT * (1 - share(value)))));
  const outline = (run) => [...trace(run, "top"), ...trace(run, "bottom").reverse()];
  setAttribute(svg.querySelector(".band"), "d", pathOf(runs.map(outline)));
  setAttribute(svg.querySelector(".line"), "d", pathOf(runs.map((run) => trace(run, "middle"))));
  const range = known.length ? `between ${number(low)} and ${number(high)}` : "none";
  setAttribute(svg, "aria-label", `Recent values: ${range}`);
}

/** Group the heights into stretches, and those into runs without a gap. */
function runsOf(heights) {
  const step = heights.length < MIN_VALUES_TO_PAIR ? 1 : 2;
  const runs = [[]];
  for (let place = 0; place < heights.length; place += step) {
    const stretch = heights.slice(place, place + step).filter((height) => height !== null);
    const [top, bottom] = [Math.min(...stretch), Math.max(...stretch)];
    const x = (WIDTH * place) / Math.max(heights.length - step, 1);
    if (stretch.length) runs.at(-1).push({ x, top, bottom, middle: (top + bottom) / 2 });
    else runs.push([]);
  }
  return runs.filter((run) => run.length);
}

const trace = (run, edge) => run.map((stretch) => `${stretch.x.toFixed(1)} ${stretch[edge].toFixed(1)}`);

/** The final step of no length shows a lone value as a dot. */
const pathOf = (traces) => traces.map((points) => `M${points.join("L")}h0`).join("");
