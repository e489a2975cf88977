// The first view: what subscribers get, the cells where they stand, the slices over time, and a page of cells.

import { h } from "./dom.js";
import { KEYS, differs, legend, shares, smallMap } from "./maps.js";
import { layoutId, networkCard, takeLayout } from "./network.js";
import * as parts from "./parts.js";
import { cellLink } from "./route.js";
import { storyCard } from "./story.js";
import { trends } from "./trends.js";

const { mbps, named, number, percent, pill, plural, recent, sum } = parts;
const [PAGE, MOST_FINDINGS] = [24, 3];
const ALL_SERVED = 0.97; // nodes count the two at different layers

export const needs = (route) => ({
  history: ["history", {}],
  network: ["network", {}],
  broken: ["promises", { limit: MOST_FINDINGS }],
  page: ["cells", { ...parts.pageQuery(route, PAGE), show: route.show || "all", maps: true }],
});

export async function prepare({ network }, ask) {
  if (network.layout !== layoutId()) takeLayout(await ask("layout", {}));
}

export function render(route, { status, history, network, broken, page }) {
  const filters = [["", "All"], ["troubled", `Troubled (${number(status.cells.troubled)})`], ["short", `Short (${number(status.cells.short)})`]];
  const names = status.slices.map(({ name }) => name);
  const slices = status.slices.map(({ name, protected_cells: cells, shortfall, demand }) =>
    ({ name, isolation: cells ? "protected" : "shared", short: shortfall > 0 && `${percent(shortfall, demand)} short` }));
  const drawn = page.cells.filter(({ map }) => map);
  return [
    h("h1.unseen", null, "Cells"),
    headlines(status, history, network),
    h("div.scene", null, networkCard(network), storyCard(route, history, status)),
    h("div.now", null, parts.findings(
      broken.promises.map(({ text }) => ["bad", "Broken", text]),
      broken.next === null ? [] : [["bad", "Broken", h("a", { href: "#policies" }, `${number(broken.total - MOST_FINDINGS)} more`)]],
      network.fences.map((text) => ["warn", "Restraint", text]))),
    trends(route, history, slices),
    parts.section("Cells",
      [parts.searchBox(route, "Search cells, nodes and NCIs"), parts.choices("Which cells", route, "show", filters), parts.pager(route, page, PAGE)],
      h("div.cells", null, page.cells.map((cell) => card(cell, names, route.slice, status))),
      page.cells.length === 0 && h("p.empty", null, "No cell matches."),
      drawn.length > 0 && h("div.heading", null,
        parts.note("Each map is one 10 ms frame, frequency to the right and time upward. A colour has first call; others borrow what it leaves."),
        legend([KEYS.free, KEYS.reserved, KEYS.barred, KEYS.differs]))),
  ];
}

export function statePill(cell, status) {
  if (cell.troubles.length) {
    const worst = cell.troubles.find(({ fault }) => fault !== "setup") ?? cell.troubles[0];
    return pill(parts.tone(cell.troubles), parts.faultName(worst.fault));
  }
  if (cell.fenced.length) return pill("warn", "Restrained");
  if (cell.controlled && cell.resting) return pill("plain", "Resting");
  if (cell.controlled) return pill("good", "Controlled");
  return pill("plain", status.role !== "leading" ? "Standing by" : status.observe_only || cell.control === "none" ? "Observed" : "Starting");
}

function headlines({ cells, slices, measures, policies, broken_promises: broken, stages_ms: { loop } }, history, network) {
  const total = (key, among) => sum(among.map((slice) => recent(slice[key], 5)));
  const told = history.slices.filter((slice) => recent(slice.served_mbps, 5) !== null);
  const compared = told.filter((slice) => recent(slice.offered_mbps, 5) !== null);
  const [served, offered] = [total("served_mbps", compared), total("offered_mbps", compared)];
  const guarded = slices.findIndex((slice) => slice.protected_cells > 0);
  const ofUser = recent(history.slices[guarded]?.user_mbps_outside_floods ?? []);
  const flooded = network.flooded_by.filter((slice) => slice !== null).length;
  const unheeded = policies.refused + policies.suspended;
  const figure = (title, value, detail, meaning, alert, grave) =>
    h("div.card", { "data-tip": meaning }, h("dt", null, title), h("dd.value", { class: grave && "alert" }, value), h("dd.note", { class: alert && "alert" }, detail));
  return h("dl.headlines", null,
    figure("Traffic served", mbps(told.length ? total("served_mbps", told) : null),
      served < ALL_SERVED * offered ? `${percent(served, offered)} of what arrives` : cells.short ? `${plural(cells.short, "cell")} short` : offered ? "all that arrives" : "in all cells",
      "Over the last five seconds"),
    ofUser !== null
      ? figure("A protected user gets", mbps(ofUser), [named(slices[guarded].name), flooded > 0 && ", outside floods"], "The mean rate of a UE that has data, in cells that are not flooded")
      : measures.linked_bound > 0 && figure("Tied with neighbours", percent(measures.linked, measures.linked_bound), "of what could be",
        "sRBs that neighbours give to the same slice, of the most that they could"),
    figure("Floods", flooded ? plural(flooded, "cell") : "None", cells.fenced ? `${number(cells.fenced)} restrained` : "none restrained",
      "Cells that one slice keeps full. It is restrained if that pays for a protected slice next door"),
    figure("Promises", broken ? `${number(broken)} broken` : "None broken",
      unheeded ? `${number(unheeded)} refused or suspended` : `${number(policies.in_force)} ${policies.in_force === 1 ? "policy" : "policies"} in force`,
      "Shares, rates and delay bounds, against what the nodes acknowledge and report", unheeded > 0, broken > 0),
    figure("Cells controlled", `${number(cells.controlled)} / ${number(cells.total)}`,
      cells.troubled ? `${number(cells.troubled)} troubled` : cells.resting ? `${number(cells.resting)} resting` : "none troubled",
      "Cells that hold a grant and take controls", cells.troubled > 0),
    figure("Loop time, p99", loop.count ? parts.milliseconds(loop.p99) : "–", loop.count ? `median ${parts.milliseconds(loop.p50)}` : "no round yet",
      "From a round's last report arriving to its last control leaving"));
}

function card(cell, names, only, status) {
  const { map, links } = cell;
  const shortfall = sum(Object.values(cell.shortfall));
  const label = `Planned map: ${Object.entries(cell.granted).map(([name, tiles]) => `${name} ${tiles} tiles`).join(", ")}`;
  return h("article.card.cell", { class: parts.tone(cell.troubles) },
    h("div.title", null, h("h3", null, h("a", { href: cellLink(cell.name), "data-key": `cell=${cell.name}` }, named(cell.name))), statePill(cell, status)),
    map ? smallMap(map, { label, only, marked: differs(map) }) : shares(cell, names, only),
    h("p.note.figures", null,
      cell.served_mbps !== null && h("span", null, h("b", null, mbps(cell.served_mbps))),
      cell.load_percent !== null && h("span", null, h("b", null, percent(Math.min(cell.load_percent, 100), 100)), " load"),
      links?.linked_bound > 0 && h("span", null, h("b", null, percent(links.linked, links.linked_bound)), " tied"),
      cell.control !== "map" && h("span", null, parts.CONTROLS[cell.control]),
      shortfall > 0 && h("span.short", null, "short")),
    cell.troubles.slice(0, 2).map(({ reason }) => h("p.reason", null, reason)));
}
