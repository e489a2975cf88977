// Build elements, and bring the page up to date without disturbing focus, selection or open details.
// Text only ever becomes text nodes and attribute values.

// Unicode's controls of direction would reorder whatever follows a name, so they are spelt out.
const REORDERING = /[\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/g;
const SHOWN_ATTRIBUTES = new Set(["title", "aria-label", "data-tip"]);

export const inert = (text) =>
  typeof text === "string" ? text.replace(REORDERING, (found) => `\\u${found.charCodeAt(0).toString(16).padStart(4, "0")}`) : text;

function build(element, attributes, children) {
  for (const [key, value] of Object.entries(attributes ?? {})) {
    if (value === false || value == null) continue;
    element.setAttribute(key, value === true ? "" : SHOWN_ATTRIBUTES.has(key) ? inert(value) : value);
  }
  element.append(...listed(children).map(inert));
  return element;
}

const listed = (children) => [children].flat(Infinity).filter((child) => child !== false && child != null && child !== "");

/** h("p.note", {title: "..."}, ...children) */
export function h(selector, attributes, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = build(document.createElement(tag), attributes, children);
  if (classes.length) element.classList.add(...classes);
  return element;
}

export const svg = (tag, attributes, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export function show(container, ...children) {
  const focused = container.contains(document.activeElement) ? document.activeElement : null;
  const key = focused?.dataset.key;
  patchChildren(container, h("div", null, children));
  if (key !== undefined && document.activeElement?.dataset.key !== key) {
    [...container.querySelectorAll("[data-key]")].find((each) => each.dataset.key === key)?.focus({ preventScroll: true });
  }
}

function patchChildren(old, fresh) {
  const wanted = [...fresh.childNodes];
  while (old.childNodes.length > wanted.length) old.lastChild.remove();
  wanted.forEach((node, index) => (old.childNodes[index] ? patch(old.childNodes[index], node) : old.append(node)));
}

function patch(old, fresh) {
  if (old.nodeName !== fresh.nodeName) return old.replaceWith(fresh);
  if (old.nodeType === Node.TEXT_NODE) {
    if (old.data !== fresh.data) old.data = fresh.data;
    return;
  }
  for (const key of old.getAttributeNames()) {
    if (!fresh.hasAttribute(key) && key !== "open") old.removeAttribute(key);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  if (old.nodeName === "INPUT" && old !== document.activeElement) old.value = fresh.value;
  patchChildren(old, fresh);
}
