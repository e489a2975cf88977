// Why each slice of a cell gets what it gets: from the report to what was served. The words are the xApp's.

import { h } from "./dom.js";
import { colour, findings, mitigation, named, note, pill, section, swatch, violation } from "./parts.js";

const STEPS = { reported: "KPM report", need: "Estimated demand", limit: "Limiting factor", grant: "Allocation", acknowledged: "Acknowledged by the node", served: "Served" };
const HOLDS_BACK = new Set(["minimum", "maximum", "guarantee", "rate_cap", "weight", "fence", "power"]);

export const chains = (route, explained, names) =>
  section("Why each slice gets what it gets", note("Percentages are of the cell's PRBs."),
    explained.slices.toSorted((a, b) => (b.slice === route.slice) - (a.slice === route.slice)).map((each) => chain(each, names)));

function chain({ slice, isolation, fences_in_words: fences, broken_promises: broken, uplink, ...downlink }, names) {
  return h("article.card.chain", { class: broken.length > 0 && "bad" },
    h("div.heading", null, h("div.title", null, swatch({ fill: colour(names.indexOf(slice)) }), h("h3", null, named(slice))),
      isolation !== "shared" && pill("good", isolation), summary(downlink, uplink && "Downlink")),
    stepList(downlink, "Downlink"),
    uplink && [summary(uplink, "Uplink"), stepList(uplink, "Uplink")],
    findings(broken.map(({ text }) => violation(text)), fences.map(mitigation)));
}

const summary = (link, direction) => h("p", null, direction && h("b", null, `${direction}: `), h("bdi.summary", null, link.summary));

const stepList = ({ steps, limit }, direction) =>
  h("ol", { "aria-label": direction }, steps.map(({ name, headline, text }) =>
    h("li", { class: name === "limit" && HOLDS_BACK.has(limit) && "binds" },
      h("span.note", null, STEPS[name]), h("b", null, headline), h("bdi.note", null, text))));
