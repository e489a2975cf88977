// The E2 nodes: how each is read and controlled, its limitations, and what is wrong.

import { h } from "./dom.js";
import * as parts from "./parts.js";
import { cellLink, link } from "./route.js";

const { named, note, pill } = parts;
const PAGE = 50;
const MOST_NAMED = 6; // cells and warnings of one node

export const needs = (route) => ({ page: ["nodes", parts.pageQuery(route, PAGE)] });

export const render = (route, { page, status }) => [
  h("h1.unseen", null, "Nodes"),
  parts.section("Connected E2 nodes", [parts.searchBox(route, "Search nodes and their cells"), parts.pager(route, page, PAGE)],
    page.nodes.length
      ? parts.table("Nodes", ["Node", "Health", "Reports", "Control", "Limitations"], page.nodes.map((node) => row(node, status)))
      : h("p.empty", null, route.search ? "No node matches." : "No node is connected."),
    note("A cell whose node is disconnected is listed among the ", h("a", { href: link({ view: "cells", show: "troubled" }) }, "cells with warnings"), ".")),
];

function row(node, status) {
  const subscriptions = parts.sum(Object.values(node.subscriptions));
  const more = node.cells.length - MOST_NAMED;
  return [
    [named(node.name), note(
      node.cells.slice(0, MOST_NAMED).map((name, k) => [k > 0 && ", ", h("a", { href: cellLink(name), "data-key": `cell=${name}` }, named(name))]),
      more > 0 && [" and ", h("a", { href: link({ view: "cells", search: node.name }) }, `${more} more`)])],
    health(node, status),
    [parts.REPORTS[node.reports], note(node.measurements.join(", ")), subscriptions > 0 && note(`${node.subscriptions.active} of ${parts.plural(subscriptions, "subscription")} active`)],
    parts.CONTROLS[node.control],
    node.losses.length ? node.losses.map((loss) => h("p.loss", null, loss)) : note("None"),
  ];
}

function health(node, status) {
  if (node.cells.length === 0) return [pill("plain", "Serves no cell here"), node.missing.map((what) => note(`It lacks ${what}.`))];
  if (node.troubles.length === 0) return status.role === "standby" ? pill("plain", "Standby") : pill("good", "Healthy");
  const more = node.troubles.length - MOST_NAMED;
  return [
    parts.troubleList(node.troubles.slice(0, MOST_NAMED), ({ subject }) => node.cells.length > 1 && [named(subject), ": "]),
    more > 0 && note(`and ${more} more`),
  ];
}
