// The first view: headline figures, the slices over time, and a page of cells.

import { h } from "./dom.js";
import { KEYS, differs, legend, shares, smallMap } from "./maps.js";
import * as parts from "./parts.js";
import { cellLink } from "./route.js";
import { trends } from "./trends.js";

const { named, number, percent, pill, sum, tilesOf } = parts;
const PAGE = 24;

export const needs = (route) => ({
  history: ["history", {}],
  page: ["cells", { ...parts.pageQuery(route, PAGE), show: route.show || "all", maps: true }],
});

export function render(route, { status, history, page }) {
  const filters = [["", "All"], ["troubled", `Troubled (${number(status.cells.troubled)})`], ["short", "Short of tiles"]];
  const names = status.slices.map(({ name }) => name);
  return [
    h("h1.unseen", null, "Cells"),
    headlines(status),
    trends(route, history, status.slices),
    parts.section("Cells",
      [parts.searchBox(route, "Search cells, nodes and NCIs"), parts.choices("Which cells", route, "show", filters), parts.pager(route, page, PAGE)],
      h("div.cells", null, page.cells.map((cell) => card(cell, names, route.slice, status))),
      page.cells.length === 0 && h("p.empty", null, "No cell matches."),
      h("div.heading", null, parts.note("Each map is one 10 ms frame: frequency to the right, time upward."), legend([KEYS.free, KEYS.reserved, KEYS.differs]))),
  ];
}

export const shortfallOf = (cell, name) => Math.max(tilesOf(cell.demand, name) - tilesOf(cell.granted, name), 0);

export function statePill(cell, status) {
  if (cell.troubles.length) {
    const worst = cell.troubles.find(({ fault }) => fault !== "setup") ?? cell.troubles[0];
    return pill(parts.tone(cell.troubles), parts.FAULTS[worst.fault]);
  }
  if (cell.controlled) return pill("good", "Controlled");
  return pill("plain", status.role !== "leading" ? "Standing by" : status.observe_only || cell.control === "none" ? "Observed" : "Starting");
}

function headlines({ cells, slices, measures, controls, stages_ms: { loop } }) {
  const [demand, shortfall] = ["demand", "shortfall"].map((key) => sum(slices.map((slice) => slice[key])));
  const failed = controls.refused + controls.timed_out;
  const figure = (title, value, detail, meaning, tone) =>
    h("div.card", { title: meaning }, h("dt", null, title), h("dd.value", null, value), h("dd.note", { class: tone }, detail));
  return h("dl.headlines", null,
    figure("Cells controlled", `${number(cells.controlled)} / ${number(cells.total)}`, cells.troubled ? `${number(cells.troubled)} troubled` : "none troubled",
      "Cells that hold a grant and take controls", cells.troubled > 0 && "alert"),
    figure("Demand granted", percent(demand - shortfall, demand), `${parts.plural(shortfall, "tile")} short`,
      "Demand includes headroom above the load, so a small shortfall need not mean a queue"),
    figure("Tied with neighbours", percent(measures.linked, measures.linked_bound), `${number(measures.conflicts)} sRBs in conflict`,
      "sRBs that neighbours give to the same slice, of the most that they could"),
    figure("Free space in one piece", percent(measures.lcus, measures.lcus_bound), `of ${number(measures.lcus_bound)} free sRBs`,
      "Each cell's largest connected free region, of all its free space"),
    figure("Controls acknowledged", number(controls.acknowledged), failed ? `${number(failed)} refused or timed out` : `of ${number(controls.sent)} sent`,
      "Since the instance started"),
    figure("Loop time, p99", loop.count ? parts.milliseconds(loop.p99) : "–", loop.count ? `median ${parts.milliseconds(loop.p50)}` : "no epoch yet",
      "From an epoch's last report arriving to its last control leaving"));
}

function card(cell, names, only, status) {
  const { map, links } = cell;
  const granted = sum(Object.values(cell.granted));
  const shortfall = sum(Object.keys(cell.demand).map((name) => shortfallOf(cell, name)));
  const label = `Planned map: ${Object.entries(cell.granted).map(([name, tiles]) => `${name} ${tiles} tiles`).join(", ")}`;
  return h("article.card.cell", { class: parts.tone(cell.troubles) },
    h("div.title", null, h("h3", null, h("a", { href: cellLink(cell.name), "data-key": `cell=${cell.name}` }, named(cell.name))), statePill(cell, status)),
    map ? smallMap(map, map.planned, { label, only, against: differs(map) && map.held }) : shares(cell, names, only),
    h("p.note.figures", null,
      h("span", null, h("b", null, percent(granted, cell.capacity)), " full"),
      links?.linked_bound > 0 && h("span", null, h("b", null, percent(links.linked, links.linked_bound)), " tied"),
      cell.control !== "map" && h("span", null, parts.CONTROLS[cell.control]),
      shortfall > 0 && h("span.short", null, `${number(shortfall)} short`)),
    cell.troubles.slice(0, 2).map(({ reason }) => h("p.reason", null, reason)));
}
