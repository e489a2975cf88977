// Why each slice of a cell gets what it gets: from the report to what was served. The words are the xApp's.

import { h } from "./dom.js";
import { colour, findings, named, note, pill, section, swatch } from "./parts.js";

const STEPS = { reported: "Reported", need: "Need", limit: "Limit that binds", grant: "Grant", acknowledged: "Acknowledged", served: "Served" };
const HOLDS_BACK = new Set(["minimum", "maximum", "guarantee", "rate_cap", "weight", "fence", "power"]);

export const chains = (route, explained, names) =>
  section("Why each slice gets what it gets", note("Percentages are of the cell."),
    explained.slices.toSorted((a, b) => (b.slice === route.slice) - (a.slice === route.slice)).map((each) => chain(each, names)));

function chain({ slice, isolation, summary, steps, limit, fences_in_words: fences, broken_promises: broken }, names) {
  return h("article.card.chain", { class: broken.length > 0 && "bad" },
    h("div.heading", null, h("div.title", null, swatch({ fill: colour(names.indexOf(slice)) }), h("h3", null, named(slice))),
      isolation !== "shared" && pill("good", isolation), h("bdi.summary", null, summary)),
    h("ol", null, steps.map(({ name, headline, text }) =>
      h("li", { class: name === "limit" && HOLDS_BACK.has(limit) && "binds" },
        h("span.note", null, STEPS[name]), h("b", null, headline), h("bdi.note", null, text)))),
    findings(broken.map(({ text }) => ["bad", "Broken", text]), fences.map((text) => ["warn", "Restraint", text])));
}
