// One cell: why its slices get what they get, its map, its slices over time, and how it lies against each neighbour.

import { statePill } from "./cells.js";
import { chains } from "./chain.js";
import { h } from "./dom.js";
import { KEYS, differs, largeMap, legend, neighbourMap, shares } from "./maps.js";
import * as parts from "./parts.js";
import { cellLink, link } from "./route.js";
import { trends } from "./trends.js";

const { colour, named, note, number, percent, ofSlice } = parts;

export const needs = ({ name = "" }) => ({ cell: ["cell", { name }], history: ["history", { cell: name }], explained: ["explain", { cell: name }] });

export function render(route, { status, cell, history, explained }) {
  const names = cell.map?.slices ?? status.slices.map(({ name }) => name);
  const keptOut = names.filter((name, index) => (route.slice || name) === name && cell.map?.keep_out.some(([slice]) => slice === index));
  const now = cell.slices.map(({ name, isolation }) =>
    ({ name, isolation, short: ofSlice(cell.shortfall, name) > 0 && `${percent(ofSlice(cell.shortfall, name), ofSlice(cell.demand, name))} short` }));
  return [
    h("div.heading.subject", null, h("a.button", { href: link({ view: "cells", slice: route.slice }) }, "‹ All cells"),
      h("h1", null, named(cell.name)), statePill(cell, status)),
    h("div", null, parts.troubleList(cell.troubles)),
    chains(route, explained, names),
    h("div.split", null,
      h("div.card", null, cell.map ? maps(cell, route.slice) : [h("h2", null, "Shares"), h("div.narrow", null, shares(cell, names, route.slice))],
        legend(cell.slices.map(({ name }) => [{ fill: colour(names.indexOf(name)) }, name]),
          [KEYS.free, cell.map?.reserved.length > 0 && KEYS.reserved, keptOut.length > 0 && [KEYS.barred[0], `Kept out: ${keptOut.join(", ")}`], cell.map && KEYS.differs])),
      h("div.card", null, about(cell))),
    trends(route, history, now),
    neighbours(cell),
    parts.section("Terms", note("What configuration and policies give each slice here."), terms(cell, names)),
  ];
}

function maps({ map, radio, state, controlled }, only) {
  const apart = differs(map);
  const inFlight = controlled && state === "waiting"; // for a millisecond or two: not worth moving the page for
  const title = apart ? "Planned map" : map.held ? "Map, as planned and acknowledged" : "Planned map; none is acknowledged";
  return h("div.maps", null,
    h("h2", null, title), largeMap(map, radio, { label: title, only, marked: apart }),
    apart && !inFlight && [h("h2", null, "Acknowledged map"), largeMap(map, radio, { label: "Acknowledged map", only, held: true, marked: true })]);
}

function about(cell) {
  const { radio } = cell;
  const states = { settled: "Nothing is under way", waiting: "Waiting for an answer", resting: "Pausing after a fault" };
  return [
    parts.facts([
      ["Cell", cell.id],
      ["Node", cell.node === null ? "None" : h("a", { href: link({ view: "nodes", search: cell.node }) }, named(cell.node))],
      ["Carrier", named(radio.carrier)],
      ["Band", `${radio.bandwidth_mhz} MHz, ${radio.prbs} PRBs at ${radio.spacing_khz} kHz`],
      ["Slots", radio.tdd === "D" ? "All downlink" : radio.tdd],
      ["Reports", parts.REPORTS[cell.reports]],
      ["Last report", cell.reported_s_ago === null ? "None yet" : `${cell.reported_s_ago.toFixed(1)} s ago`],
      ["Control", parts.CONTROLS[cell.control]],
      ["Delivery", states[cell.state]],
      ["Epoch held", cell.held_epoch ?? "None"],
    ]),
    cell.losses.map((loss) => h("p.loss", null, loss)),
  ];
}

function neighbours({ map, neighbours: all }) {
  const drawable = map ? all.filter(({ planned }) => planned) : [];
  const title = (name) => h("a", { href: cellLink(name), "data-key": `cell=${name}` }, named(name));
  const others = all.filter((each) => !drawable.includes(each));
  return parts.section("Neighbours", drawable.length > 0 && [note("Each one's planned map, against this cell's."), legend([KEYS.tied, KEYS.untied, KEYS.conflict])],
    h("div.cells", null, drawable.map(({ name, planned, linked, linked_bound: bound, conflicts }) =>
      h("article.card.cell.neighbour", null,
        h("div.title", null, h("h3", null, title(name))),
        neighbourMap(map, planned, `${linked} sRBs tied and ${conflicts} in conflict`),
        h("p.note.figures", null, h("span", null, h("b", null, percent(linked, bound)), ` tied, ${number(linked)} sRBs`),
          h("span", { class: "end" }, `${number(conflicts)} in conflict`))))),
    others.length > 0 && parts.table("Neighbours that are not drawn", ["Neighbour", ">Tied", ">sRBs in conflict"], others.map((each) =>
      [title(each.name), ...(each.linked_bound || each.conflicts ? [percent(each.linked, each.linked_bound), number(each.conflicts)] : ["no positions in common", "–"])])),
    all.length === 0 && h("p.empty", null, "No cell interferes with this one."));
}

const terms = (cell, names) =>
  parts.table("Terms of each slice",
    ["Slice", "Isolation", ">Spacing", ">Dedicated", ">Minimum", ">Maximum", ">Weight", ">Longest gap", ">Bits a tile", ">Tiles needed", ">Owned", ">Acknowledged"],
    cell.slices.map((slice) => [
      h("span.title", null, parts.swatch({ fill: colour(names.indexOf(slice.name)) }), named(slice.name)),
      slice.isolation, `${15 << slice.numerology} kHz`, `${slice.dedicated}%`, `${slice.minimum}%`, `${slice.maximum}%`, number(slice.weight),
      slice.max_gap === null ? "–" : `${slice.max_gap / 4} ms`, number(Math.round(slice.bits_per_tile)),
      ...[cell.demand, cell.granted, cell.held].map((tiles) => (Object.hasOwn(tiles, slice.name) ? number(tiles[slice.name]) : "–")),
    ]));
