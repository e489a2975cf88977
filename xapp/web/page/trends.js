// Demand against grant over time, a card for each slice.

import { h, svg } from "./dom.js";
import { legend } from "./maps.js";
import { colour, named, number, section, swatch } from "./parts.js";
import { link } from "./route.js";

const [WIDTH, HEIGHT] = [300, 60];
const SHORTEST_SPAN = 20; // seconds

/** `slices` are {name, demand, granted, shortfall} as they are now. */
export function trends(route, history, slices) {
  const span = Math.max((history.times.at(-1) ?? 0) - (history.times[0] ?? 0), SHORTEST_SPAN);
  const keys = legend([[{ fill: colour(0), class: "granted" }, "Granted"], [{ class: "demand-key", y: 5, height: 2 }, "Demand"], [{ class: "shortfall" }, "Shortfall"]]);
  const period = span < 120 ? `${Math.round(span)} s` : `${Math.round(span / 60)} min`;
  return section("Slices", [h("span.note", null, `Tiles a frame, last ${period}. Choose one to pick it out in the maps.`), keys],
    h("div.trends", null, slices.map((slice) => card(route, slice, history, span))),
    slices.length === 0 && h("p.empty", null, "There are no slices. The configuration or a policy can add them."));
}

function card(route, slice, history, span) {
  const index = history.slices.findIndex(({ name }) => name === slice.name);
  const { demand, granted } = history.slices[index] ?? { demand: [], granted: [] };
  const top = roundedUp(Math.max(1, ...demand, ...granted));
  const points = (values) => values.map((value, k) =>
    `${(WIDTH * (1 + (history.times[k] - history.times.at(-1)) / span)).toFixed(1)},${(HEIGHT * (1 - value / top)).toFixed(1)}`);
  const between = (upper, lower) => [...points(upper), ...points(lower).reverse()].join(" ");
  const chosen = route.slice === slice.name;
  return h("a.card.trend", { href: link({ ...route, slice: chosen ? "" : slice.name }), "aria-current": chosen && "true", "data-key": `slice=${slice.name}` },
    h("div.title", null, swatch({ fill: colour(index) }), h("h3", null, named(slice.name)),
      slice.shortfall > 0 && h("span.short", null, `${number(slice.shortfall)} short`)),
    h("div.plot", null, h("span.top", { "aria-hidden": "true" }, number(top)),
      svg("svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, preserveAspectRatio: "none", "aria-hidden": "true" },
        svg("polygon", { class: "granted", fill: colour(index), points: between(granted, granted.map(() => 0)) }),
        svg("polygon", { class: "shortfall", points: between(demand.map((value, k) => Math.max(value, granted[k])), granted) }),
        svg("polyline", { class: "demand", points: points(demand).join(" ") }))),
    h("p.note", null, h("b", null, number(slice.granted)), " granted, ", h("b", null, number(slice.demand)), " wanted"));
}

function roundedUp(value) {
  const unit = 10 ** Math.floor(Math.log10(value));
  return Math.ceil(unit * [1.2, 1.5, 2, 3, 4, 5, 6, 8, 10, 12].find((step) => step * unit >= value * 1.1));
}
