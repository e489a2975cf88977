// A cell's frame: frequency to the right, time upward. Rectangles are [slice, f, t, channels, slots].

import { h, svg } from "./dom.js";
import { colour, named, ofSlice, percent, plural, sum, swatch } from "./parts.js";

const FREE = -1;
const SMALL = { width: 300, height: 116, left: 0, right: 0, top: 0, bottom: 0 };
const LARGE = { width: 960, height: 330, left: 48, right: 14, top: 8, bottom: 40 };
const RESERVED = { edge: "Outside the cell's band", tdd: "Not downlink", ssb: "SSB" };

export const differs = (map) => map.held !== null && differences(map).length > 0;

/** `options`: label; only, the name of the one slice to stand out; held, for the acknowledged map; marked, to show where the two differ. */
export const smallMap = (map, options) => drawn(map, SMALL, options.label, (at) => layers(map, at, options));

export const largeMap = (map, radio, options) =>
  drawn(map, LARGE, options.label, (at) => [layers(map, at, options), captions(map, options.held ? map.held : map.planned, at), axes(map, radio, at)]);

/** A neighbour's map: strong where the cell gives the same sRBs to the same slice, hatched where to another. */
export function neighbourMap(map, theirs, label) {
  const tied = compared(map, map.planned, theirs, (a, b) => (a === b ? a : FREE));
  const conflicts = compared(map, map.planned, theirs, (a, b) => (a !== b && a !== FREE ? b : FREE));
  return drawn(map, SMALL, label, (at) => [
    svg("g", { class: "faint" }, bySlice(map, theirs, at)),
    svg("g", { class: "tied" }, bySlice(map, tied, at)),
    svg("path", { class: "conflict", d: outline(conflicts, at) }),
    reserved(map, at),
  ]);
}

/** For a node that takes no positions: what each slice uses, and under it the minimums that the node has acknowledged. */
export function shares(cell, slices, only) {
  const held = Object.entries(cell.held_shares);
  const minimums = Object.fromEntries(held.map(([name, [least]]) => [name, least]));
  const capped = held.filter(([, [, most]]) => most < 100);
  const bar = (bySlice, y, height) => {
    const whole = Math.max(100, sum(Object.values(bySlice)));
    let x = 0;
    return svg("g", null, svg("rect", { class: "free", y, width: SMALL.width, height }), slices.map((name, index) => {
      const share = ofSlice(bySlice, name);
      const width = (SMALL.width * share) / whole;
      x += width;
      return share > 0 && [
        svg("rect", { x: x - width, y, width, height, fill: colour(index), class: only && only !== name && "faint" },
          svg("title", null, `${name}: ${percent(share, 100)}`)),
        height > 20 && width > 30 && svg("text", { class: "caption", x: x - width / 2, y: y + height / 2 }, percent(share, 100)),
      ];
    }));
  };
  const used = Object.entries(cell.used_percent).filter(([, share]) => share !== null);
  const rules = held.length === 0 ? "Nothing acknowledged"
    : `${sum(Object.values(minimums)) ? "Minimums that it holds" : "It holds no minimum"}${capped.length ? `; ${plural(capped.length, "slice")} capped` : ""}`;
  const label = `In use: ${used.map(([name, share]) => `${name} ${percent(share, 100)}`).join(", ") || "not known"}. ${rules}`;
  return svg("svg", { class: "map shares", viewBox: `0 0 ${SMALL.width} ${SMALL.height}`, role: "img", "aria-label": label },
    svg("text", { y: 13 }, used.length ? "In use; the node picks the positions" : "No sound report of what is in use"), bar(cell.used_percent, 20, 50),
    svg("text", { y: 91 }, rules), bar(minimums, 98, 18));
}

export const legend = (...entries) =>
  h("ul.legend", null, entries.flat().filter(Boolean).map(([attributes, text]) => h("li", null, swatch(attributes), named(text))));

export const KEYS = {
  free: [{ class: "free" }, "Open to all"],
  barred: [{ class: "barred" }, "A slice is kept out"],
  reserved: [{ class: "tdd" }, "Reserved"],
  differs: [{ class: "differs" }, "Plan and acknowledgement differ"],
  conflict: [{ class: "conflict" }, "Conflict: different slices"],
  tied: [{ fill: colour(0) }, "Tied: the same slice"],
  untied: [{ fill: colour(0), class: "faint" }, "Used by the neighbour alone"],
};

function drawn(map, size, label, contents) {
  const [width, height] = [size.width - size.left - size.right, size.height - size.top - size.bottom];
  const round = (value) => Math.round(value * 100) / 100;
  const at = (f, t, channels, slots) => ({
    x: round(size.left + (f * width) / map.channels),
    y: round(size.top + height - ((t + slots) * height) / map.slots),
    width: round((channels * width) / map.channels),
    height: round((slots * height) / map.slots),
  });
  return svg("svg", { class: "map", viewBox: `0 0 ${size.width} ${size.height}`, role: "img", "aria-label": label },
    svg("rect", { class: "free", ...at(0, 0, map.channels, map.slots) }), contents(at));
}

const reserved = (map, at) =>
  svg("g", null, map.reserved.map(({ kind, area }) => svg("rect", { class: kind, ...at(...area) }, svg("title", null, RESERVED[kind]))));

const layers = (map, at, { only, held, marked }) => [
  svg("g", { class: "slices" }, bySlice(map, held ? map.held : map.planned, at, only)),
  barred(map, held ? map.held_keep_out : map.keep_out, at, only),
  reserved(map, at), // last, since a strip runs through uplink slots
  (held ? map.held : map.planned).length === 0 && svg("text", { class: "open", ...at(map.channels / 2, map.slots / 2, 0, 0) }, "Open to all slices"),
  marked && svg("path", { class: "differs", d: outline(differences(map), at) }),
];

/** Hatched where any slice is kept out, or the chosen one. */
function barred(map, rects, at, only) {
  const shown = rects.filter(([slice]) => !only || map.slices[slice] === only);
  const names = [...new Set(shown.map(([slice]) => map.slices[slice]))];
  return shown.length > 0 && svg("path", { class: "barred", d: outline(shown, at), "data-tip": `Kept out: ${names.join(", ")}` });
}

function bySlice(map, rects, at, only) {
  return map.slices.map((name, index) => {
    const own = rects.filter((rect) => rect[0] === index);
    return own.length > 0 &&
      svg("path", { d: outline(own, at), fill: colour(index), class: only && only !== name && "faint" }, svg("title", null, name));
  });
}

const outline = (rects, at) =>
  rects.map((rect) => at(...rect.slice(1))).map(({ x, y, width, height }) => `M${x} ${y}h${width}v${height}h${-width}z`).join("");

/** Each slice's name on its largest rectangle, so that colour is not the only clue. */
function captions(map, rects, at) {
  return svg("g", { "aria-hidden": "true" }, map.slices.map((name, index) => {
    const boxes = rects.filter((rect) => rect[0] === index).map((rect) => at(...rect.slice(1)));
    const box = boxes.sort((a, b) => b.width * b.height - a.width * a.height)[0];
    if (!box || Math.min(box.width, box.height) < 14) return null;
    const upright = box.width < 8 * name.length + 8 && box.height > box.width;
    const [letters, room] = [[...name], Math.floor(((upright ? box.height : box.width) - 8) / 8)];
    const [x, y] = [box.x + box.width / 2, box.y + box.height / 2];
    const text = letters.length <= room ? name : room > 5 && `${letters.slice(0, room - 1).join("")}…`;
    return text && svg("svg", box, svg("text", { class: "caption", transform: `translate(${x - box.x} ${y - box.y}) rotate(${upright ? -90 : 0})` }, text));
  }));
}

function axes(map, radio, at) {
  const [perPrb, frame] = [radio.spacing_khz / 15, at(0, 0, map.channels, map.slots)];
  const step = [5, 10, 20, 25].find((each) => map.channels / perPrb / each <= 14) ?? 50;
  const floor = frame.y + frame.height;
  const marks = [];
  for (let prb = 0; prb <= radio.prbs; prb += step) {
    const { x } = at((radio.offset_rb + prb) * perPrb - map.origin, 0, 0, 0);
    marks.push(svg("path", { d: `M${x} ${floor}v4` }), svg("text", { x, y: floor + 17, "text-anchor": "middle" }, prb));
  }
  for (let slot = 0; slot <= map.slots; slot += 8) {
    const { y } = at(0, slot, 0, 0);
    marks.push(svg("path", { d: `M${frame.x} ${y}h-4` }), svg("text", { x: frame.x - 8, y: y + 4, "text-anchor": "end" }, `${slot / 4} ms`));
  }
  return svg("g", { class: "axes" }, marks,
    svg("text", { x: frame.x + frame.width / 2, y: floor + 35, "text-anchor": "middle" }, `PRB at ${radio.spacing_khz} kHz`));
}

function differences(map) {
  const anyone = (rects) => rects.map(([, ...area]) => [0, ...area]);
  return [[map.planned, map.held], [anyone(map.keep_out), anyone(map.held_keep_out)]]
    .flatMap(([one, other]) => (String(one) === String(other) ? [] : compared(map, one, other, (a, b) => (a === b ? FREE : 0))));
}

/** As rectangles, what `pick` makes of the slices that two maps have at each sRB. FREE is left out. */
function compared(map, one, other, pick) {
  const [first, second] = [one, other].map((rects) => {
    const grid = new Int16Array(map.channels * map.slots).fill(FREE);
    for (const [slice, f, t, channels, slots] of rects) {
      for (let row = t; row < t + slots; row++) grid.fill(slice, row * map.channels + f, row * map.channels + f + channels);
    }
    return grid;
  });
  const picked = first.map((slice, index) => pick(slice, second[index]));
  const found = [];
  for (let t = 0; t < map.slots; t++) {
    const row = picked.subarray(t * map.channels, (t + 1) * map.channels);
    for (let [start, f] = [0, 1]; f <= map.channels; f++) {
      if (row[f] === row[start]) continue;
      if (row[start] !== FREE) found.push([row[start], start, t, f - start, 1]);
      start = f;
    }
  }
  return found;
}
