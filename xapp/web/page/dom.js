// Build elements, and bring the page up to date without disturbing focus, selection or open details.
// Text only ever becomes text nodes and attribute values.

// Unicode's controls of direction would reorder whatever follows them in a name or a sentence.
const REORDERING = /([\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]+)/;
const SVG = "http://www.w3.org/2000/svg";
const withoutReordering = (text) => text.split(REORDERING).filter((_, index) => index % 2 === 0).join("");

/** Such controls stay in the text, inside an element that is not laid out, so they have no effect. */
function inert(child, parent) {
  if (typeof child !== "string" || !REORDERING.test(child)) return child;
  if (parent.matches("option, title")) return withoutReordering(child); // these hold no elements
  const hidden = () => (parent.namespaceURI === SVG ? svg("tspan", { display: "none" }) : h("span", { hidden: true }));
  return child.split(REORDERING).map((part, index) => (index % 2 ? Object.assign(hidden(), { textContent: part }) : part));
}

function build(element, attributes, children) {
  for (const [key, value] of Object.entries(attributes ?? {})) {
    if (value === false || value == null) continue;
    element.setAttribute(key, value === true ? "" : key === "data-tip" ? withoutReordering(String(value)) : value);
  }
  element.append(...listed(listed(children).map((child) => inert(child, element))));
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
  build(document.createElementNS(SVG, tag), attributes, children);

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
