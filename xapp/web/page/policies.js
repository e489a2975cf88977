// The A1 policies: which hold, which do not, and why.

import { h } from "./dom.js";
import * as parts from "./parts.js";

const PAGE = 24;
const STATES = { in_force: ["good", "In force"], suspended: ["warn", "Suspended"], refused: ["bad", "Refused"] };

export const needs = (route) => ({ page: ["policies", parts.pageQuery(route, PAGE)] });

export const render = (route, { page }) => [
  h("h1.unseen", null, "Policies"),
  parts.section("A1 policies", [parts.searchBox(route, "Search policy IDs"), parts.pager(route, page, PAGE)],
    h("div.policies", null, page.policies.map(card)),
    page.policies.length === 0 && h("p.empty", null, route.search ? "No policy matches." : "No policy has come; the configuration alone holds.")),
];

function card({ type, type_name: typeName, id, state, reason, ignored, characters, body }) {
  const [tone, label] = STATES[state];
  return h("article.card.policy", { class: tone },
    h("div.title", null, h("h3", null, parts.named(id)), parts.pill(tone, label)),
    parts.note(`${typeName ?? "Unknown type"} (${type})`),
    reason && h("p.reason", null, reason),
    ignored.length > 0 && h("p.loss", null, `Not enforced: ${ignored.join(", ")}`),
    body !== null && h("pre", { tabindex: 0, role: "group", "aria-label": "The policy" }, typeof body === "string" ? body : JSON.stringify(body, null, 2)),
    body === null && characters > 0 &&
      h("a", { href: `api/v1/policy?${new URLSearchParams({ type, id })}` }, `Open its ${parts.number(characters)} characters`));
}
