// One cell: why its slices get what they get, its map, its slices over time, and how it lies against each neighbour.

import { statePill } from "./cells.js";
import { chains } from "./chain.js";
import { h } from "./dom.js";
import { KEYS, differs, largeMap, legend, neighbourMap, shares } from "./maps.js";
import * as parts from "./parts.js";
import { cellLink, link } from "./route.js";
import { trends } from "./trends.js";
import { mapChoice, mapNote, usageRows } from "./usage.js";

const { colour, mbps, named, note, number, percent, ofSlice } = parts;

export const needs = ({ name = "" }) => ({ cell: ["cell", { name }], history: ["history", { cell: name }], explained: ["explain", { cell: name }] });

export function render(route, { status, cell, history, explained }) {
  const names = cell.map?.slices ?? status.slices.map(({ name }) => name);
  const keptOut = names.filter((name, index) => (route.slice || name) === name && cell.map?.keep_out.some(([slice]) => slice === index));
  const now = cell.slices.map(({ name, isolation }) => ({ name, isolation, short: ofSlice(cell.shortfall, name) > 0 }));
  return [
    h("div.heading.subject", null, h("a.button", { href: link({ view: "cells", slice: route.slice, maps: route.maps }) }, "‹ All cells"),
      h("h1", null, named(cell.name)), statePill(cell, status)),
    h("div", null, parts.troubleList(cell.troubles)),
    chains(route, explained, names),
    h("div.split", null,
      h("div.card", null, cell.map ? maps(cell, route) : [h("h2", null, "PRB shares"), h("div.narrow", null, shares(cell, names, route.slice))],
        legend(cell.slices.map(({ name }) => [{ fill: colour(names.indexOf(name)) }, name]),
          [KEYS.free, cell.map?.reserved.length > 0 && KEYS.reserved, keptOut.length > 0 && [KEYS.barred[0], `Keep-out for ${keptOut.join(", ")}`], cell.map && route.maps !== "used" && KEYS.differs]),
        cell.map && [mapNote(route), usageRows(cell, names)]),
      h("div.card", null, about(cell))),
    trends(route, history, now),
    neighbours(cell),
    parts.section("Downlink settings", note("What the configuration and the policies give each slice in this cell."), terms(cell, names)),
    uplink(cell, names),
  ];
}

function maps(cell, route) {
  const [{ map, radio, state, controlled }, only] = [cell, route.slice];
  const heading = (title) => h("div.heading", null, h("h2", null, title), mapChoice(route));
  if (route.maps === "used") {
    return h("div.maps", null, heading("Acknowledged map, shaded by PRB usage"), largeMap(map, radio, { label: "Acknowledged map, shaded by PRB usage", only, usage: cell }));
  }
  const apart = differs(map);
  const inFlight = controlled && state === "waiting"; // for a millisecond or two: not worth moving the page for
  const title = apart ? "Planned map" : map.held ? "Map, as planned and acknowledged" : "Planned map; none is acknowledged";
  return h("div.maps", null,
    heading(title), largeMap(map, radio, { label: title, only, marked: apart }),
    apart && !inFlight && [h("h2", null, "Acknowledged map"), largeMap(map, radio, { label: "Acknowledged map", only, held: true, marked: true })]);
}

function about(cell) {
  const { radio } = cell;
  const states = { settled: "None outstanding", waiting: "Sent, not yet acknowledged", resting: "Paused after a failure" };
  return [
    parts.facts([
      ["NR CGI", cell.id],
      ["E2 node", cell.node === null ? "None" : h("a", { href: link({ view: "nodes", search: cell.node }) }, named(cell.node))],
      ["Carrier", named(radio.carrier)],
      ["Bandwidth", `${radio.bandwidth_mhz} MHz, ${radio.prbs} PRBs at ${radio.spacing_khz} kHz`],
      ["TDD pattern", radio.tdd === "D" ? "All downlink" : radio.tdd],
      ["Reports", parts.REPORTS[cell.reports]],
      ["Last report", cell.reported_s_ago === null ? "None yet" : `${cell.reported_s_ago.toFixed(1)} s ago`],
      ["Controlled by", parts.CONTROLS[cell.control]],
      ["Controls", states[cell.state]],
      ["Acknowledged epoch", cell.held_epoch ?? "None"],
    ]),
    cell.losses.map((loss) => h("p.loss", null, loss)),
  ];
}

function neighbours({ map, neighbours: all }) {
  const drawable = map ? all.filter(({ planned }) => planned) : [];
  const title = (name) => h("a", { href: cellLink(name), "data-key": `cell=${name}` }, named(name));
  const others = all.filter((each) => !drawable.includes(each));
  return parts.section("Neighbours", drawable.length > 0 && [note("Each neighbour's planned map, compared with this cell's."), legend([KEYS.tied, KEYS.untied, KEYS.conflict])],
    h("div.cells", null, drawable.map(({ name, planned, linked, linked_bound: bound, conflicts }) =>
      h("article.card.cell.neighbour", null,
        h("div.title", null, h("h3", null, title(name))),
        neighbourMap(map, planned, `${linked} sRBs go to the same slice and ${conflicts} to another`),
        h("p.note.figures", null, h("span", null, h("b", null, percent(linked, bound)), ` match, ${number(linked)} sRBs`),
          h("span", { class: "end" }, `${number(conflicts)} in conflict`))))),
    others.length > 0 && parts.table("Neighbours that are not drawn", ["Neighbour", ">Match", ">sRBs in conflict"], others.map((each) =>
      [title(each.name), ...(each.linked_bound || each.conflicts ? [percent(each.linked, each.linked_bound), number(each.conflicts)] : ["no PRB positions to compare", "–"])])),
    all.length === 0 && h("p.empty", null, "No cell interferes with this one."));
}

const sliceTitle = (name, names) => h("span.title", null, parts.swatch({ fill: colour(names.indexOf(name)) }), named(name));

/** Only a cell that has uplink settings has this. */
function uplink(cell, names) {
  const slices = cell.slices.filter((slice) => slice.uplink);
  const obstacles = new Set(slices.map((slice) => slice.uplink.obstacle).filter(Boolean));
  return slices.length > 0 && parts.section("Uplink", note("Each slice's settings, its traffic, and the limits that the node has acknowledged. Percentages are of the cell's uplink PRBs."),
    [...obstacles].map((obstacle) => h("p.loss", null, "The uplink falls back to its default shares: ", h("bdi", null, obstacle), ".")),
    parts.table("Uplink of each slice", ["Slice", ">Minimum", ">Maximum", ">Weight", ">Offered", ">Throughput", ">PRB usage", ">Limits in force"],
      slices.map(({ name, uplink: each }) => [
        sliceTitle(name, names), `${each.minimum}%`, `${each.maximum}%`, number(each.weight), mbps(each.offered_mbps), mbps(each.served_mbps),
        each.used_percent === null ? "–" : percent(each.used_percent, 100),
        each.held_shares ? each.held_shares.map((share) => `${number(share)}%`).join(" to ") : "None acknowledged",
      ])));
}

const terms = (cell, names) =>
  parts.table("Downlink settings of each slice",
    ["Slice", "Isolation", ">SCS", ">Dedicated", ">Minimum", ">Maximum", ">Weight", ">Longest gap", ">Bits per tile", ">Tiles needed", ">Tiles planned", ">Tiles acknowledged"],
    cell.slices.map((slice) => [
      sliceTitle(slice.name, names),
      slice.isolation, `${15 << slice.numerology} kHz`, `${slice.dedicated}%`, `${slice.minimum}%`, `${slice.maximum}%`, number(slice.weight),
      slice.max_gap === null ? "–" : `${slice.max_gap / 4} ms`, number(Math.round(slice.bits_per_tile)),
      ...[cell.demand, cell.granted, cell.held].map((tiles) => (Object.hasOwn(tiles, slice.name) ? number(tiles[slice.name]) : "–")),
    ]));
