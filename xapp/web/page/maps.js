// A cell's frame: frequency to the right, time upward. Rectangles are [slice, f, t, channels, slots].

import { h, svg } from "./dom.js";
import { colour, named, ofSlice, percent, plural, sum, swatch } from "./parts.js";

const FREE = -1;
const SMALL = { width: 300, height: 116, left: 0, right: 0, top: 0, bottom: 0 };
const LARGE = { width: 960, height: 330, left: 48, right: 14, top: 8, bottom: 40 };
const AROUND_LARGE = 54; // pixels of the page beside it, on a phone
const PALEST = 0.08; // the opacity of an area that is owned and not used
const NO_USAGE = "No valid report of PRB usage";
const RESERVED = { edge: "Outside the cell's band", tdd: "Not downlink", ssb: "SSB" };

export const differs = (map) => map.held !== null && differences(map).length > 0;

/**
 * `options`: label; only, the name of the one slice to stand out; held, for the acknowledged map; marked, to show where the two differ;
 * usage, a cell whose PRB usage shades the acknowledged map.
 */
export const smallMap = (map, options) => drawn(map, SMALL, options.label, (at) => layers(map, at, options));

/** On a narrow screen it is drawn narrower, and not scaled down, so that its text can be read. */
export function largeMap(map, radio, options) {
  const width = Math.min(LARGE.width, Math.max(innerWidth - AROUND_LARGE, SMALL.width));
  return drawn(map, { ...LARGE, width, height: Math.min(LARGE.height, Math.round(0.7 * width)) }, options.label,
    (at) => [layers(map, at, options), captions(map, shown(map, options), at, options.usage), axes(map, radio, at)]);
}

const shown = (map, { held, usage }) => (held || usage ? map.held ?? [] : map.planned);

/** From 0 to 1: how much of what a slice owns it would fill with what it used. Null if that is not reported. */
function filled({ used_percent: used, held_percent: owned }, name) {
  return ofSlice(used, name) === null ? null : Math.min(ofSlice(used, name) / ofSlice(owned, name) || 0, 1);
}

/** One bar of percentages by slice, side by side. */
function bar(bySlice, slices, only, y, height) {
  const whole = Math.max(100, sum(Object.values(bySlice)));
  let x = 0;
  return svg("g", null, svg("rect", { class: "free", y, width: SMALL.width, height }), slices.map((name, index) => {
    const share = ofSlice(bySlice, name);
    const width = (SMALL.width * share) / whole;
    x += width;
    return share > 0 && [
      svg("rect", { x: x - width, y, width, height, fill: colour(index), class: only && only !== name && "faint" },
        svg("title", null, `${name}: ${percent(share, 100)}`)),
      height >= 16 && width > 32 && svg("text", { class: "caption", x: x - width / 2, y: y + height / 2 }, percent(share, 100)),
    ];
  }));
}

function usageInWords(cell) {
  const known = Object.entries(cell.used_percent).filter(([, share]) => share !== null);
  return known.length ? `PRB usage: ${known.map(([name, share]) => `${name} ${percent(share, 100)}`).join(", ")}` : null;
}

export const usageBar = (cell, slices, only) =>
  svg("svg", { class: "map usage-bar", viewBox: `0 0 ${SMALL.width} 16`, role: "img", "aria-label": usageInWords(cell) ?? NO_USAGE },
    bar(cell.used_percent, slices, only, 0, 16), !usageInWords(cell) && svg("text", { class: "open", x: SMALL.width / 2, y: 8 }, NO_USAGE));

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
  const rules = held.length === 0 ? "No control is acknowledged"
    : `${sum(Object.values(minimums)) ? "Minimum ratios in force" : "No minimum ratio"}${capped.length ? `; ${plural(capped.length, "slice")} capped` : ""}`;
  const used = usageInWords(cell);
  return svg("svg", { class: "map shares", viewBox: `0 0 ${SMALL.width} ${SMALL.height}`, role: "img", "aria-label": `${used ?? NO_USAGE}. ${rules}` },
    svg("text", { y: 13 }, used ? "PRB usage; the node chooses which PRBs" : NO_USAGE), bar(cell.used_percent, slices, only, 20, 50),
    svg("text", { y: 91 }, rules), bar(minimums, slices, only, 98, 18));
}

export const legend = (...entries) =>
  h("ul.legend", null, entries.flat().filter(Boolean).map(([attributes, text]) => h("li", null, swatch(attributes), named(text))));

export const KEYS = {
  free: [{ class: "free" }, "Shared by all slices"],
  barred: [{ class: "barred" }, "Keep-out"],
  reserved: [{ class: "tdd" }, "Not for downlink data"],
  differs: [{ class: "differs" }, "Not yet acknowledged"],
  conflict: [{ class: "conflict" }, "Another slice"],
  tied: [{ fill: colour(0) }, "The same slice"],
  untied: [{ fill: colour(0), class: "faint" }, "Owned in the neighbour only"],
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

function layers(map, at, options) {
  const { only, held, usage, marked } = options;
  const rects = shown(map, options);
  return [
    svg("g", { class: "slices" }, bySlice(map, rects, at, only, usage)),
    barred(map, held || usage ? map.held_keep_out ?? [] : map.keep_out, at, only),
    reserved(map, at), // last, since a strip runs through uplink slots
    rects.length === 0 && svg("text", { class: "open", ...at(map.channels / 2, map.slots / 2, 0, 0) }, "No slice owns PRBs"),
    marked && svg("path", { class: "differs", d: outline(differences(map), at) }),
  ];
}

/** Hatched where any slice is kept out, or the chosen one. */
function barred(map, rects, at, only) {
  const chosen = rects.filter(([slice]) => !only || map.slices[slice] === only);
  const names = [...new Set(chosen.map(([slice]) => map.slices[slice]))];
  return chosen.length > 0 && svg("path", { class: "barred", d: outline(chosen, at), "data-tip": `Keep-out for ${names.join(", ")}` });
}

function bySlice(map, rects, at, only, usage) {
  return map.slices.map((name, index) => {
    const own = rects.filter((rect) => rect[0] === index);
    // Usage is told by the strength of the colour, so no slice may be dimmed for another reason.
    const strength = usage ? { "fill-opacity": (PALEST + (1 - PALEST) * filled(usage, name)).toFixed(2) } : { class: only && only !== name && "faint" };
    return own.length > 0 && svg("path", { d: outline(own, at), fill: colour(index), ...strength }, svg("title", null, titled(name, usage)));
  });
}

const titled = (name, usage) =>
  !usage ? name : filled(usage, name) === null ? `${name}: not reported` : `${name} uses ${percent(filled(usage, name), 1)} of this`;

const outline = (rects, at) =>
  rects.map((rect) => at(...rect.slice(1))).map(({ x, y, width, height }) => `M${x} ${y}h${width}v${height}h${-width}z`).join("");

/** Each slice's name on its largest rectangle, so that colour is not the only clue. */
function captions(map, rects, at, usage) {
  return svg("g", { "aria-hidden": "true", class: usage && "on-shades" }, map.slices.map((name, index) => {
    const boxes = rects.filter((rect) => rect[0] === index).map((rect) => at(...rect.slice(1)));
    const box = boxes.sort((a, b) => b.width * b.height - a.width * a.height)[0];
    if (!box || Math.min(box.width, box.height) < 14) return null;
    const title = titled(name, usage);
    const upright = box.width < 8 * title.length + 8 && box.height > box.width;
    const [letters, room] = [[...name], Math.floor(((upright ? box.height : box.width) - 8) / 8)];
    const [x, y] = [box.x + box.width / 2, box.y + box.height / 2];
    const text = [title, name].find((each) => [...each].length <= room) ?? (room > 5 && `${letters.slice(0, room - 1).join("")}…`);
    return text && svg("svg", box, svg("text", { class: "caption", transform: `translate(${x - box.x} ${y - box.y}) rotate(${upright ? -90 : 0})` }, text));
  }));
}

function axes(map, radio, at) {
  const [perPrb, frame] = [radio.spacing_khz / 15, at(0, 0, map.channels, map.slots)];
  const step = [5, 10, 20, 25, 50].find((each) => map.channels / perPrb / each <= frame.width / 45) ?? 100;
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
