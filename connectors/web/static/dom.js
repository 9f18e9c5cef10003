// Updates the document in place, so that the reader keeps their focus and their selection.
// Users' text enters it only through textContent and attributes.

export const byId = (id) => document.getElementById(id);

function isSelected(node) {
  const selection = getSelection();
  return !selection.isCollapsed && selection.getRangeAt(0).intersectsNode(node);
}

/** Text that the reader has selected stays as it is until they let go of it. */
export function setText(node, text) {
  if (node.textContent !== text && !(node.textContent && isSelected(node))) node.textContent = text;
}

/** A null value removes the attribute. */
export function setAttribute(node, name, value) {
  if (value === null) node.removeAttribute(name);
  else if (node.getAttribute(name) !== value) node.setAttribute(name, value);
}

/** Show the text, or hide the element if there is none. A notice never waits for a selection. */
export function setNotice(node, text) {
  if (node.textContent !== text) node.textContent = text;
  node.hidden = !text;
}

/** The children of an element, each a copy of a template that stands for one item. */
export class KeyedList {
  #nodes = new Map();

  constructor(parent, templateId, keyOf) {
    this.parent = parent;
    this.template = byId(templateId).content.firstElementChild;
    this.keyOf = keyOf;
  }

  /** Moving a node would drop its focus and selection, so the others move around one in use. */
  show(items, fill) {
    const isInUse = (node) => node.contains(document.activeElement) || isSelected(node);
    const keys = new Set(items.map(this.keyOf));
    for (const [key, node] of this.#nodes) {
      node.classList.toggle("outdated", !keys.has(key));
      if (keys.has(key) || isInUse(node)) continue;
      node.remove();
      this.#nodes.delete(key);
    }
    let next = null;
    for (const item of [...items].reverse()) {
      const node = this.#nodeFor(this.keyOf(item));
      fill(node, item);
      const stays = node.parentNode && (node.nextSibling === next || isInUse(node));
      if (!stays) this.parent.insertBefore(node, next);
      next = node;
    }
  }

  #nodeFor(key) {
    if (!this.#nodes.has(key)) this.#nodes.set(key, document.importNode(this.template, true));
    return this.#nodes.get(key);
  }
}
