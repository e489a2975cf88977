// Traffic served against traffic offered over time, a card for each slice.

import { clock } from "./clock.js";
import { h, svg } from "./dom.js";
import { legend } from "./maps.js";
import { ALL_SERVED, colour, mbps, named, number, pill, recent, roundedUp, section, swatch, unserved } from "./parts.js";
import { link } from "./route.js";

const [WIDTH, HEIGHT] = [300, 60];
const SHORTEST_SPAN = 20; // seconds

/** The indices of each stretch without a null: what nobody reported is not drawn as nothing. */
export function runs(values) {
  const found = [];
  values.forEach((value, k) => value !== null && (k > 0 && values[k - 1] !== null ? found.at(-1).push(k) : found.push([k])));
  return found;
}

/** `slices` are {name, isolation, short} as they are now. */
export function trends(route, history, slices) {
  const span = Math.max((history.times.at(-1) ?? 0) - (history.times[0] ?? 0), SHORTEST_SPAN);
  const keys = legend([[{ fill: colour(0), class: "served" }, "Served"], [{ class: "offered-key", y: 5, height: 2 }, "Offered"]]);
  const period = span < 120 ? `${Math.round(span)} s` : `${Math.round(span / 60)} min`;
  return section("Slices", [h("span.note", null, `Mbit/s, last ${period}. Select a slice to highlight it.`), keys],
    h("div.trends", null, slices.map((slice) => card(route, slice, history, span))),
    slices.length === 0 && h("p.empty", null, "There are no slices. The configuration or a policy can add them."));
}

function card(route, slice, history, span) {
  const index = history.slices.findIndex(({ name }) => name === slice.name);
  const { served_mbps: served = [], offered_mbps: offered = [], user_mbps: user = [] } = history.slices[index] ?? {};
  const top = roundedUp(1.25 * Math.max(0.1, ...served, ...offered));
  const x = (k) => (WIDTH * (1 + (history.times[k] - history.times.at(-1)) / span)).toFixed(1);
  const points = (values, run) => run.map((k) => `${x(k)},${(HEIGHT * (1 - values[k] / top)).toFixed(1)}`).join(" ");
  const [sent, arrived] = [recent(served, 5), recent(offered, 5)];
  const lack = sent === null || arrived === null ? slice.short && "congested" : sent < ALL_SERVED * arrived && `${unserved(sent, arrived)} unserved`;
  const chosen = route.slice === slice.name;
  return h("a.card.trend", { href: link({ ...route, slice: chosen ? "" : slice.name }), "aria-current": chosen && "true", "data-key": `slice=${slice.name}` },
    h("div.title", null, swatch({ fill: colour(index) }), h("h3", null, named(slice.name)),
      lack && h("span.short", null, lack), slice.isolation !== "shared" && pill("good", slice.isolation)),
    h("div.plot", null, h("span.top", { "aria-hidden": "true" }, number(top)),
      svg("svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, preserveAspectRatio: "none", "aria-hidden": "true" },
        runs(served).map((run) =>
          svg("polygon", { class: "served", fill: colour(index), points: `${x(run[0])},${HEIGHT} ${points(served, run)} ${x(run.at(-1))},${HEIGHT}` })),
        runs(offered).map((run) => svg("polyline", { class: "offered", points: points(offered, run) })))),
    history.times.length > 0 && h("div.ends", { "aria-hidden": "true" }, [span, 0].map((ago) => h("span.clock", null, clock(history.times.at(-1) - ago)))),
    h("p.note.figures", null,
      h("span", null, recent(served) === null ? "No throughput is reported" : [h("b", null, mbps(recent(served))), " served"]),
      recent(user) !== null && h("span.end", null, h("b", null, mbps(recent(user))), " per UE")));
}
