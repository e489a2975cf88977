// What a user of each slice gets over time, with the moments that changed it.

import { clock, roundTimes } from "./clock.js";
import { h, svg } from "./dom.js";
import { legend } from "./maps.js";
import { choices, colour, mbps, named, note, roundedUp, sum } from "./parts.js";
import { runs } from "./trends.js";

const SPANS = [["60", "1 min"], ["", "2 min"], ["300", "5 min"]];
const [USUAL_SPAN, SHORTEST_SPAN] = [120, 30]; // seconds
const SETTLING = 3; // seconds after a moment, over which a user's rate still averages what came before
const NOTICING = 2; // seconds before one, in which what it marks may have begun
const SHORTEST_PHASE = 4;
const [LANES, LANE, LETTER] = [3, 19, 7.6]; // for the moments' labels, in pixels
const MOST_LINES = 8;
const OVERHANG = 16; // pixels

export function storyCard(route, history, status) {
  const end = history.times.at(-1) ?? 0;
  const span = Math.min(Math.max(end - (history.times[0] ?? 0), SHORTEST_SPAN), Number(route.span) || USUAL_SPAN);
  const first = Math.max(history.times.findIndex((time) => time >= end - span), 0);
  const times = history.times.slice(first);
  const at = (time) => Math.round(1e4 * (1 - (end - time) / span)) / 100;

  const byUser = history.slices.some((slice) => slice.user_mbps.some((rate) => rate !== null));
  const chosen = route.slice || status.slices.find((slice) => slice.protected_cells > 0)?.name;
  const all = history.slices.map((slice, index) =>
    ({ name: slice.name, index, values: (byUser ? slice.user_mbps_outside_floods : slice.served_mbps).slice(first) }));
  const lead = all.find(({ name }) => name === chosen);
  const lines = all.filter((line, index) => line !== lead && index < MOST_LINES);
  const top = roundedUp((lead ? [lead] : lines).reduce((most, { values }) => Math.max(most, ...values), 0.1));
  const height = (value) => Math.round(1e4 * (1 - value / top)) / 100;
  const drawn = ({ values }) => runs(values).map((run) => run.map((k) => `${at(times[k])},${height(values[k])}`));
  const stroke = (line, kind) => drawn(line).map((points) => svg("polyline", { class: kind, stroke: colour(line.index), points: points.join(" ") }));
  const moments = history.moments.filter(({ time }) => time >= end - span && time <= end + 1);
  const strip = (counts, kind, y) => runs(counts.slice(first).map((count) => count || null)).map((run) => {
    const [from, to] = [at(times[run[0]] - 0.5), at(times[run.at(-1)] + 0.5)].map((x) => Math.min(Math.max(x, 0), 100));
    const most = Math.max(...run.map((k) => counts[first + k]));
    return svg("rect", { class: kind, x: `${from}%`, width: `${(to - from).toFixed(2)}%`, y, height: 5, rx: 2.5, opacity: (0.3 + 0.7 * Math.min((3 * most) / status.cells.total, 1)).toFixed(2) });
  });

  const width = document.querySelector(".chart .field")?.clientWidth || Math.min(innerWidth - 100, 700);
  const subject = lead ? [" of ", named(lead.name)] : [];
  return h("div.card.story", null,
    h("div.heading", null, h("h2", null, byUser ? ["UE throughput", subject] : ["Throughput", subject]),
      note(byUser ? "Mbit/s, outside overloaded cells." : "Mbit/s, in all cells."), choices("Time shown", route, "span", SPANS)),
    h("div.chart", { role: "img", "aria-label": summary(lead ? [lead] : lines, moments) },
      svg("svg", { class: "moments" }, labels(moments, at, width)),
      svg("svg", { class: "field" },
        [0, 0.5, 1].map((part) => [
          svg("line", { class: "rule", x2: "100%", y1: `${100 * part}%`, y2: `${100 * part}%` }),
          svg("text", { class: "scale", x: -8, y: `${100 * part}%`, dy: 4 }, (top * (1 - part)).toLocaleString("en-US")),
        ]),
        moments.map(({ time, kind, ends }) => svg("line", { class: ends ? "moment" : `moment ${kind}`, x1: `${at(time)}%`, x2: `${at(time)}%`, y2: "100%" })),
        svg("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none" },
          lead && drawn(lead).map((points) =>
            svg("polygon", { class: "under", fill: colour(lead.index), points: `${parseFloat(points[0])},100 ${points.join(" ")} ${parseFloat(points.at(-1))},100` })),
          lines.map((line) => stroke(line, lead ? "line other" : "line")), lead && stroke(lead, "line lead")),
        lead && phases(lead.values, times, moments.filter(({ kind }) => kind !== "broken")).map(({ from, to, value }) => {
          const room = ((at(to) - at(from)) * width) / 100;
          return [
            svg("line", { class: "mean", x1: `${at(from)}%`, x2: `${at(to)}%`, y1: `${height(value)}%`, y2: `${height(value)}%` }),
            room > 42 && svg("text", { class: "mean", x: `${(at(from) + at(to)) / 2}%`, y: "100%", dy: -12 },
              room > 105 ? mbps(value) : Number(value.toPrecision(3)).toLocaleString("en-US")),
          ];
        }),
        !all.some(({ values }) => values.some((value) => value !== null)) && svg("text", { class: "nothing", x: "50%", y: "40%" }, "No throughput is reported yet.")),
      svg("svg", { class: "times" }, strip(history.flooded_cells, "flooded", 5), strip(history.fenced_cells, "fenced", 12), times.length > 0 && ticks(roundTimes(end, span, width), at, width))),
    h("div.keys", null, legend([lead, ...lines].filter(Boolean).map(({ name, index }) => [{ fill: colour(index), y: 4, height: 4, rx: 2 }, name]),
      [[{ class: "flooded", y: 3, height: 6 }, "Overload"], [{ class: "fenced", y: 3, height: 6 }, "Interference mitigation"]])));
}

const summary = (lines, moments) =>
  [...lines.map(({ name, values }) => `${name}: ${mbps(values.at(-1) ?? null)} now`), ...moments.map(({ time, text }) => `${clock(time)}: ${text}`)].join(". ");

/** The mean between each two moments, so that before and after can be compared in figures. */
function phases(values, times, moments) {
  const edges = [times[0], ...moments.map(({ time }) => time), times.at(-1)];
  return moments.length === 0 ? [] : edges.slice(1).flatMap((to, k) => {
    const inside = values.filter((value, j) => value !== null && times[j] >= edges[k] + (k ? SETTLING : 0) && times[j] <= to - (k < moments.length ? NOTICING : 0));
    return inside.length >= SHORTEST_PHASE ? [{ from: edges[k], to, value: sum(inside) / inside.length }] : [];
  });
}

/** The newest first, each in the lowest lane where it has room, if it can without crossing a line. One with no room keeps its line. */
function labels(moments, at, width) {
  const taken = Array.from({ length: LANES }, () => []);
  return moments.toReversed().map(({ time, kind, ends, text }) => {
    const [x, letters] = [(at(time) * width) / 100, [...text]];
    const most = Math.floor((Math.max(x + 30, width - x) - 10) / LETTER);
    const words = letters.length > most ? `${letters.slice(0, most - 1).join("")}…` : text;
    const length = LETTER * Math.min(letters.length, most) + 10;
    const sides = [[x - 3, x + length], [x - length, x + 3]].filter(([from, to]) => from >= -33 && to <= width + 3);
    const clear = ([lane, [from, to]]) => taken[lane].every((other) => other.from > to || other.to < from);
    const uncrossed = ([lane, [from, to]]) => taken.every((others, level) =>
      level === lane || others.every((other) => (level > lane ? other.x < from || other.x > to : x < other.from || x > other.to)));
    const places = taken.flatMap((_, level) => sides.map((each) => [level, each])).filter(clear);
    const [lane, side] = places.find(uncrossed) ?? places[0] ?? [];
    if (!side) return null;
    taken[lane].push({ x, from: side[0], to: side[1] });
    const [y, leftward] = [(LANES - lane) * LANE - 8, side[0] < x - 3];
    return svg("g", { class: ends ? "moment" : `moment ${kind}`, "data-tip": `${clock(time)}\n${text}` },
      svg("line", { x1: `${at(time)}%`, x2: `${at(time)}%`, y1: y - 4, y2: "100%" }), svg("circle", { cx: `${at(time)}%`, cy: y - 4, r: 3 }),
      svg("text", { x: `${at(time)}%`, y, dx: leftward ? -8 : 8, "text-anchor": leftward ? "end" : "start" }, words));
  });
}

/** A label that would stick out on the right ends at its mark. */
const ticks = (times, at, width) =>
  times.map(({ time, text }) => [
    svg("line", { class: "tick", x1: `${at(time)}%`, x2: `${at(time)}%`, y1: 18, y2: 23 }),
    svg("text", { class: "clock", x: `${at(time)}%`, y: 36, "text-anchor": ((100 - at(time)) * width) / 100 < OVERHANG ? "end" : "middle" }, text),
  ]);
