// Small pieces that several views use.

import { h, svg } from "./dom.js";
import { link } from "./route.js";

// Told apart with any colour vision for as long as possible, on light and dark. Red is kept for faults.
const COLOURS = ["#3b82e0", "#f0a028", "#22b08a", "#b57fe0", "#6fcdf2", "#e3d24a", "#ef8fb5", "#9a7b4f", "#5c5fc7", "#9ccc65", "#2a8496", "#8f9bb0"];
export const colour = (index) => COLOURS[index] ?? `hsl(${40 + ((index * 107.3) % 280)} 55% ${45 + (index % 3) * 11}%)`;

const FAULTS = { no_node: "No E2 node", no_reports: "No reports", bad_reports: "Invalid reports", promise_broken: "SLA violated", control_fails: "Controls fail", control_ignored: "Controls ignored", planner_fails: "Planning fails", platform: "RIC platform", setup: "Configuration" };
export const faultName = (fault) => FAULTS[fault] ?? fault[0].toUpperCase() + words(fault.slice(1));
export const REPORTS = { labels: "KPM style 1, slice labels", conditions: "KPM style 3, slice conditions", per_slice: "KPM style 4, one per slice", per_ue: "KPM style 4, by UE", none: "None" };
export const CONTROLS = { map: "Slice map", partitions: "CCC frequency ranges", ratios: "CCC ratios", quota: "RC quota", quota_flat: "RC quota, flat", none: "No control" };

export const number = (value) => value.toLocaleString("en-US");
export const plural = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
export const sum = (values) => values.reduce((total, value) => total + value, 0);
export const words = (key) => key.replaceAll("_", " ");
export const milliseconds = (value) => `${value.toFixed(value < 1 ? 2 : 1)} ms`;

/** Never 100% of what is not whole, nor 0% of what is not nothing. */
export function percent(part, whole) {
  if (!whole) return "–";
  const share = (100 * part) / whole;
  return share > 0 && share < 1 ? "<1%" : `${share < 100 ? Math.min(Math.round(share), 99) : Math.round(share)}%`;
}

export function mbps(value) {
  if (value === null) return "–";
  if (value > 0 && value < 0.1) return `${Number((1000 * value).toPrecision(2))} kbit/s`;
  const [size, unit] = value >= 10000 ? [value / 1000, "Gbit/s"] : [value, "Mbit/s"];
  const digits = size >= 100 || size === 0 ? 0 : size >= 1 ? 1 : 2;
  return `${size.toLocaleString("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits })} ${unit}`;
}

export const ALL_SERVED = 0.97; // of what is offered: nodes count the two at different layers
export const unserved = (served, offered) => (served === null ? "–" : percent(served < ALL_SERVED * offered ? offered - served : 0, offered));

/** The mean of a series' last seconds, which is steadier to read than its last value. */
export function recent(values, seconds = 3) {
  const known = values.slice(-seconds).filter((value) => value !== null);
  return known.length ? sum(known) / known.length : null;
}

/** The top of a scale. */
export function roundedUp(value) {
  const unit = 10 ** Math.floor(Math.log10(value));
  return Number((unit * [1.2, 1.6, 2, 3, 4, 5, 6, 8, 10, 12].find((step) => step * unit >= value * 1.08)).toPrecision(2));
}

/** A slice may well be called "constructor". */
export const ofSlice = (bySlice, name) => (Object.hasOwn(bySlice, name) ? bySlice[name] : 0);

export const named = (name) => h("bdi.name", { title: name }, name);
export const pill = (tone, ...text) => h(`span.pill.${tone}`, null, text);
export const note = (...text) => h("p.note", null, text);
export const swatch = ({ shape, ...attributes }) =>
  svg("svg", { class: "swatch", viewBox: shape ? "-10 -10 20 20" : "0 0 12 12", "aria-hidden": "true" },
    shape ? svg("path", { d: shape, ...attributes }) : svg("rect", { width: 12, height: 12, rx: 2.5, ...attributes }));

/** Each is [tone, label, sentence]. */
export const findings = (...lists) =>
  lists.flat().length > 0 &&
  h("ul.findings", null, lists.flat().map(([tone, label, ...text]) => h("li", null, pill(tone, label), h("bdi", null, text))));

export const violation = (...text) => ["bad", "SLA violation", ...text];
export const mitigation = (text) => ["warn", "Interference mitigation", text];

export const section = (title, aside, ...children) =>
  h("section", null, h("div.heading", null, h("h2", null, title), aside), children);

export const facts = (pairs) =>
  h("dl.facts", null, pairs.map(([term, value]) => h("div", null, h("dt", null, term), h("dd", null, value))));

export const tone = (troubles) => (troubles.some(({ fault }) => fault !== "setup") ? "bad" : troubles.length ? "warn" : "good");

export const troubleList = (troubles, subjectOf = () => null) =>
  troubles.length > 0 &&
  h("ul.troubles", null, troubles.map((trouble) =>
    h("li", null, pill(tone([trouble]), faultName(trouble.fault)), " ", subjectOf(trouble), h("bdi", null, trouble.reason))));

/**
 * A heading that starts with ">" is of a column of numbers.
 * With `sorting`, {route, keys}, each heading is a button that puts its key into the address; the API does the sorting.
 */
export function table(label, headings, rows, sorting) {
  const aligned = (index) => ({ class: headings[index].startsWith(">") && "numeric" });
  const heading = (text, index) => {
    const [title, key] = [text.replace(">", ""), sorting?.keys[index]];
    if (!key) return h("th", { scope: "col", ...aligned(index) }, title);
    const { route } = sorting;
    const order = route.sort === key && (route.descending ? "descending" : "ascending");
    const descending = order ? order === "ascending" : text.startsWith(">"); // of numbers, the largest are wanted first
    return h("th", { scope: "col", "aria-sort": order, ...aligned(index) },
      h("button.sort", { type: "button", "data-href": link({ ...route, sort: key, descending, offset: 0 }), "data-key": `sort=${key}` }, title));
  };
  return h("div.card.table", { tabindex: 0, role: "group", "aria-label": label, class: sorting && "sorted" },
    h("table", null,
      h("thead", null, h("tr", null, headings.map(heading))),
      h("tbody", null, rows.map((row) =>
        h("tr", null, row.map((value, index) => (index ? h("td", aligned(index), value) : h("th", { scope: "row" }, value))))))));
}

export const choices = (label, route, key, options, { keepPage } = {}) =>
  h("div.choices", { role: "group", "aria-label": label }, options.map(([value, text]) =>
    h("a", { href: link({ ...route, [key]: value, offset: keepPage && route.offset }), "aria-current": (route[key] ?? "") === value && "true", "data-key": `${key}=${value}` }, text)));

export const searchBox = (route, label) =>
  h("input", { type: "search", value: route.search ?? "", placeholder: label, "aria-label": label, "aria-keyshortcuts": "/", maxlength: 200, spellcheck: "false", "data-key": "search" });

export const pageQuery = (route, limit) => ({ offset: route.offset || 0, limit, search: route.search ?? "" });

export function pager(route, page, limit) {
  const step = (text, label, offset) =>
    h("a.button", { href: offset !== null && link({ ...route, offset }), role: "link", "aria-disabled": offset === null && "true", "aria-label": label, "data-key": label }, text);
  const last = Math.max(Math.ceil(page.total / limit) - 1, 0) * limit;
  const range = page.offset < page.total ? `${number(page.offset + 1)}–${number(page.next ?? page.total)}` : "0";
  return h("div.pager", null,
    h("span", null, `${range} of ${number(page.total)}`),
    (page.offset > 0 || page.next !== null) && [
      step("‹", "Previous page", page.offset ? Math.min(Math.max(page.offset - limit, 0), last) : null),
      step("›", "Next page", page.next),
    ]);
}
