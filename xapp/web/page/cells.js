// The first view: what subscribers get, the cells where they stand, the slices over time, and a page of cells.

import { h } from "./dom.js";
import { KEYS, differs, legend, shares, smallMap, usageBar } from "./maps.js";
import { layoutId, networkCard, takeLayout } from "./network.js";
import * as parts from "./parts.js";
import { cellLink } from "./route.js";
import { storyCard } from "./story.js";
import { trends } from "./trends.js";
import { mapChoice, mapNote } from "./usage.js";

const { ALL_SERVED, mbps, named, number, percent, pill, plural, recent, sum } = parts;
const [MAPS_A_PAGE, ROWS_A_PAGE, MOST_FINDINGS] = [24, 50, 3];
const COLUMNS = { name: "Cell", status: "Status", load: ">PRB usage", served: ">Throughput", offered: ">Offered", unserved: ">Unserved", node: "E2 node", control: "Control" };

const isTable = (route) => route.as === "table";
const pageSize = (route) => (isTable(route) ? ROWS_A_PAGE : MAPS_A_PAGE);

export const needs = (route) => ({
  history: ["history", {}],
  network: ["network", {}],
  broken: ["promises", { limit: MOST_FINDINGS }],
  page: ["cells", {
    ...parts.pageQuery(route, pageSize(route)), show: route.show || "all", maps: !isTable(route),
    ...(route.sort && { sort: route.sort, descending: Boolean(route.descending) }),
  }],
});

export async function prepare({ network }, ask) {
  if (network.layout !== layoutId()) takeLayout(await ask("layout", {}));
}

export function render(route, { status, history, network, broken, page }) {
  const filters = [["", "All"], ["troubled", `Warnings (${number(status.cells.troubled)})`], ["short", `Congested (${number(status.cells.short)})`]];
  const names = status.slices.map(({ name }) => name);
  const slices = status.slices.map(({ name, protected_cells: cells, shortfall }) =>
    ({ name, isolation: cells ? "protected" : "shared", short: shortfall > 0 }));
  const drawn = page.cells.some(({ map }) => map);
  return [
    h("h1.unseen", null, "Cells"),
    headlines(status, history, network),
    h("div.scene", null, networkCard(network), storyCard(route, history, status)),
    h("div.now", null, parts.findings(
      broken.promises.map(({ text }) => parts.violation(text)),
      broken.next === null ? [] : [parts.violation(h("a", { href: "#policies" }, `${number(broken.total - MOST_FINDINGS)} more`))],
      network.fences.map(parts.mitigation))),
    trends(route, history, slices),
    parts.section("Cells",
      [
        parts.searchBox(route, "Search cells, nodes and NCIs"), parts.choices("Which cells", route, "show", filters),
        parts.choices("Show cells as", route, "as", [["", "Maps"], ["table", "Table"]]), drawn && mapChoice(route), parts.pager(route, page, pageSize(route)),
      ],
      drawn && h("div.heading", null, mapNote(route), legend([KEYS.free, KEYS.reserved, KEYS.barred, route.maps !== "used" && KEYS.differs])),
      isTable(route)
        ? parts.table("Cells", Object.values(COLUMNS), page.cells.map((cell) => row(cell, status)), { route, keys: Object.keys(COLUMNS) })
        : h("div.cells", null, page.cells.map((cell) => card(cell, names, route, status))),
      page.cells.length === 0 && h("p.empty", null, "No cell matches.")),
  ];
}

export function statePill(cell, status) {
  if (cell.troubles.length) {
    const worst = cell.troubles.find(({ fault }) => fault !== "setup") ?? cell.troubles[0];
    return pill(parts.tone(cell.troubles), parts.faultName(worst.fault));
  }
  if (cell.fenced.length) return pill("warn", "Mitigating");
  if (cell.controlled && cell.resting) return pill("plain", "Default shares");
  if (cell.controlled) return pill("good", "Controlled");
  return pill("plain", status.role !== "leading" ? "Standby" : status.observe_only || cell.control === "none" ? "Monitored" : "Starting");
}

function headlines({ cells, slices, measures, policies, broken_promises: broken, stages_ms: { loop } }, history, network) {
  const total = (key, among) => sum(among.map((slice) => recent(slice[key], 5)));
  const reported = history.slices.filter((slice) => recent(slice.served_mbps, 5) !== null);
  const compared = reported.filter((slice) => recent(slice.offered_mbps, 5) !== null);
  const [served, offered] = [total("served_mbps", compared), total("offered_mbps", compared)];
  const guarded = slices.findIndex((slice) => slice.protected_cells > 0);
  const ofUser = recent(history.slices[guarded]?.user_mbps_outside_floods ?? []);
  const flooded = network.flooded_by.filter((slice) => slice !== null).length;
  const unheeded = policies.refused + policies.suspended;
  const figure = (title, value, detail, meaning, alert, grave) =>
    h("div.card", { "data-tip": meaning }, h("dt", null, title), h("dd.value", { class: grave && "alert" }, value), h("dd.note", { class: alert && "alert" }, detail));
  return h("dl.headlines", null,
    figure("Downlink throughput", mbps(reported.length ? total("served_mbps", reported) : null),
      served < ALL_SERVED * offered ? `${percent(served, offered)} of the offered load` : cells.short ? `${plural(cells.short, "cell")} congested` : offered ? "all of the offered load" : "in all cells",
      "The sum over all cells, in the last five seconds"),
    ofUser !== null
      ? figure("Protected UE throughput", mbps(ofUser), ["slice ", named(slices[guarded].name)], "The mean rate of a UE that has data waiting, in cells that are not overloaded")
      : measures.linked_bound > 0 && figure("Match with neighbours", percent(measures.linked, measures.linked_bound), "of the best possible",
        "The PRBs that neighbouring cells give to the same slice, as a percentage of the most that they could"),
    figure("Overloaded cells", flooded ? number(flooded) : "None", cells.fenced ? `mitigation in ${number(cells.fenced)}` : "no mitigation",
      "Cells that one slice keeps full. Its power or its PRBs are limited if that helps a protected slice in a neighbouring cell"),
    figure("SLA violations", broken ? number(broken) : "None",
      unheeded ? `${policyCount(unheeded)} refused or suspended` : `${policyCount(policies.in_force)} in force`,
      "PRB shares, bit rates and delay bounds are checked against what the nodes acknowledge and report", unheeded > 0, broken > 0),
    figure("Cells controlled", `${number(cells.controlled)} / ${number(cells.total)}`,
      cells.troubled ? `${number(cells.troubled)} with warnings` : cells.resting ? `${number(cells.resting)} on default shares` : "no warnings",
      "Cells that have acknowledged a control from this instance", cells.troubled > 0),
    figure("Control loop, p99", loop.count ? parts.milliseconds(loop.p99) : "–", loop.count ? `median ${parts.milliseconds(loop.p50)}` : "not measured yet",
      "The time from a period's last report arriving to its last control being sent"));
}

const policyCount = (count) => `${number(count)} ${count === 1 ? "policy" : "policies"}`;
const nameLink = ({ name }) => h("a", { href: cellLink(name), "data-key": `cell=${name}` }, named(name));
const prbUsage = ({ load_percent: load }) => (load === null ? "–" : percent(Math.min(load, 100), 100));

const row = (cell, status) => [
  nameLink(cell), h("span", { "data-tip": cell.troubles[0]?.reason ?? cell.resting }, statePill(cell, status)),
  prbUsage(cell), mbps(cell.served_mbps), mbps(cell.offered_mbps),
  parts.unserved(cell.served_mbps, cell.offered_mbps),
  cell.node === null ? "–" : named(cell.node), parts.CONTROLS[cell.control],
];

function card(cell, names, { slice: only, maps }, status) {
  const { map, links } = cell;
  const shortfall = sum(Object.values(cell.shortfall));
  const label = `Planned map: ${Object.entries(cell.granted).map(([name, tiles]) => `${name} ${tiles} tiles`).join(", ")}`;
  return h("article.card.cell", { class: parts.tone(cell.troubles) },
    h("div.title", null, h("h3", null, nameLink(cell)), statePill(cell, status)),
    !map ? shares(cell, names, only)
      : maps === "used" ? [smallMap(map, { label: "Acknowledged map, shaded by PRB usage", usage: cell }), usageBar(cell, names, only)]
        : smallMap(map, { label, only, marked: differs(map) }),
    h("p.note.figures", null,
      cell.served_mbps !== null && h("span", null, h("b", null, mbps(cell.served_mbps))),
      cell.load_percent !== null && h("span", null, h("b", null, prbUsage(cell)), " PRB usage")),
    h("p.note.figures", null,
      links?.linked_bound > 0 && h("span", null, h("b", null, percent(links.linked, links.linked_bound)), " match with neighbours"),
      cell.control !== "map" && h("span", null, parts.CONTROLS[cell.control]),
      shortfall > 0 && h("span.short", null, "congested")),
    cell.troubles.slice(0, 2).map(({ reason }) => h("p.reason", null, reason)));
}
