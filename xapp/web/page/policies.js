// The A1 policies: which hold, which do not, and why.

import { h } from "./dom.js";
import * as parts from "./parts.js";
import { cellLink } from "./route.js";

const [PAGE, MOST_PROMISES] = [24, 50];
const STATES = { in_force: ["good", "In force"], suspended: ["warn", "Suspended"], refused: ["bad", "Refused"] };

export const needs = (route) => ({ page: ["policies", parts.pageQuery(route, PAGE)], promises: ["promises", { limit: MOST_PROMISES }] });

export const render = (route, { page, promises }) => [
  h("h1.unseen", null, "Policies"),
  parts.section("SLA violations", promises.next !== null && parts.note(`The first ${MOST_PROMISES} of ${parts.number(promises.total)}.`),
    promises.total === 0 ? h("p.empty", null, "No PRB share, bit rate or delay bound is known to be violated.") :
      h("div.card.bad", null, parts.findings(promises.promises.map(({ text, cell }) =>
        parts.violation(text, " ", cell !== null && h("a", { href: cellLink(cell) }, "Show the cell")))))),
  parts.section("A1 policies", [parts.searchBox(route, "Search policy IDs"), parts.pager(route, page, PAGE)],
    h("div.policies", null, page.policies.map(card)),
    page.policies.length === 0 && h("p.empty", null, route.search ? "No policy matches." : "No A1 policy has been received, so only the configuration applies.")),
];

function card({ type, type_name: typeName, id, state, reason, ignored, added, broken, version, characters, body }) {
  const [tone, label] = broken ? ["bad", "Not enforced"] : STATES[state];
  return h("article.card.policy", { class: tone },
    h("div.title", null, h("h3", null, parts.named(id)), parts.pill(tone, label)),
    parts.note(`${typeName ?? "Unknown type"} (${type})${version ? `, version ${version}` : ""}`),
    (reason || broken) && h("p.reason", null, reason || broken),
    added.length > 0 && parts.note("It adds these slices: ", h("bdi", null, added.join(", ")), "."),
    ignored.length > 0 && h("p.loss", null, `Ignored: ${ignored.join(", ")}`),
    body !== null && h("pre", { tabindex: 0, role: "group", "aria-label": "The policy" }, typeof body === "string" ? body : JSON.stringify(body, null, 2)),
    body === null && characters > 0 &&
      h("a", { href: `api/v1/policy?${new URLSearchParams({ type, id })}` }, `Open its ${parts.number(characters)} characters`));
}
