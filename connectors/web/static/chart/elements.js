/* The elements, symbols and number formats from which the chart is made. */

const ASPECTS = {
  level: { name: "Change of level", symbol: "circle", path: "M6 7a5 5 0 1 0 10 0a5 5 0 1 0-10 0" },
  trend: { name: "Change of trend", symbol: "diamond", path: "M11 1l6 6-6 6-6-6z" },
  spread: { name: "Change of noise", symbol: "bowtie", path: "M5 2v10l12-10v10z" },
  stuck: { name: "Stuck or recovered", symbol: "square", path: "M6 2h10v10h-10z" },
};
const STATUSES = { open: "open, so it may yet move or be retracted", confirmed: "confirmed" };

function make(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

function button(text, label, action) {
  const node = make("button", "", text);
  node.type = "button";
  node.title = label;
  node.setAttribute("aria-label", label);
  node.addEventListener("click", action);
  return node;
}

function symbol(path, stroke, fill = "none", width = 1.5) {
  const svgElement = (tag, attributes) => {
    const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    return node;
  };
  const node = svgElement("svg", { class: "chart-symbol", viewBox: "0 0 22 14", "aria-hidden": true });
  const shape = svgElement("path", { d: path, "stroke-width": width });
  Object.assign(shape.style, { stroke, fill });
  node.append(shape);
  return node;
}

function changeSymbol({ aspect, status }) {
  const colour = `var(--chart-${aspect})`;
  return symbol(ASPECTS[aspect].path, colour, status === "open" ? "none" : colour);
}

/** Leaves equal text alone, so that a selection in it survives an update. */
function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
  node.hidden = !text;
}

const count = (number) => number.toLocaleString("en-US");
const shorten = (text, length) => (text.length > length ? `${text.slice(0, length)}…` : text);
const isoDate = (position) => new Date(position).toISOString().slice(0, -1).replace("T", " ");
const clamp = (number, low, high) => Math.min(Math.max(number, low), high);

/** Writes a number to about a thousandth of `range`. */
function numberText(value, range) {
  const digits = Math.ceil(Math.log10(Math.abs(value) / (range || Math.abs(value)))) + 3;
  return String(Number.isInteger(value) ? value : Number(value.toPrecision(clamp(digits || 1, 3, 17))));
}

function zoneName(offset) {
  const minutes = Math.round(Math.abs(offset) / 60);
  const pad = (number) => String(number).padStart(2, "0");
  const sign = offset < 0 ? "−" : "+";
  return offset ? `UTC${sign}${pad(Math.floor(minutes / 60))}:${pad(minutes % 60)}` : "UTC";
}
