// The instance itself: alarms, the time of each stage, and its counters.

import { h } from "./dom.js";
import * as parts from "./parts.js";
import { cellLink } from "./route.js";

const { named, note, number, section } = parts;
const MOST_ALARMS = 50;
const STAGES = {
  decode: "Decode the KPM reports of one period",
  estimate: "Estimate each slice's demand",
  admit: "Divide each cell's PRBs among its slices",
  allocate: "Choose which PRBs each slice owns",
  encode: "Encode the controls",
  send: "Send the controls over RMR",
  loop: "From the last report to the last control",
};

export const needs = () => ({});

export function render(_, { status }) {
  const { transport, ...rmr } = status.rmr;
  const subject = ({ fault, subject: name }) => [["platform", "promise_broken"].includes(fault) ? named(name) : h("a", { href: cellLink(name) }, named(name)), ": "];
  const counters = { Reports: status.reports, Controls: status.controls, "Control cycles": status.epochs, Subscriptions: status.subscriptions, [`RMR, ${transport}`]: rmr, "Internal errors": status.failures };
  return [
    h("h1.unseen", null, "Health"),
    section("Alarms", status.alarm_count > MOST_ALARMS && note(`The first ${MOST_ALARMS} of ${number(status.alarm_count)}.`),
      status.alarms.length ? h("div.card", null, parts.troubleList(status.alarms.slice(0, MOST_ALARMS), subject)) : h("p.empty", null, "No alarm is raised.")),
    status.measures.lcus_bound + status.measures.linked_bound > 0 && section("PRB placement", note("Of the PRBs that slices own, in cells whose node accepts PRB positions."), h("div.card.narrow", null, parts.facts([
      ["Same slice as in neighbours", `${parts.percent(status.measures.linked, status.measures.linked_bound)} of ${number(status.measures.linked_bound)} sRBs`],
      ["Another slice in neighbours", `${number(status.measures.conflicts)} sRBs`],
      ["Contiguous free space", `${parts.percent(status.measures.lcus, status.measures.lcus_bound)} of ${number(status.measures.lcus_bound)} sRBs`],
      ["Cells placed without their neighbours", number(status.cells.completed_singly)],
    ]))),
    section("Time of each stage", note("Over its last 1,000 runs."),
      parts.table("Stage times", ["Stage", "What it does", ">Median", ">p99", ">Longest"], Object.entries(status.stages_ms).map(([name, times]) =>
        [name, STAGES[name], ...[times.p50, times.p99, times.max].map((value) => (times.count ? `${value.toFixed(3)} ms` : "–"))]))),
    section("Counters", note(`Version ${status.version}, up for ${duration(status.uptime_s)}; ${parts.plural(status.tiles_moved, "tile")} moved.`),
      h("div.counters", null, Object.entries(counters).map(([title, counts]) =>
        h("div.card", null, h("h3", null, title),
          Object.keys(counts).length ? parts.facts(Object.entries(counts).map(([key, count]) => [parts.words(key), number(count)])) : note("None"))))),
  ];
}

function duration(seconds) {
  const [size, unit] = [[86400, "day"], [3600, "hour"], [60, "minute"]].find(([each]) => seconds >= 2 * each) ?? [1, "second"];
  return parts.plural(Math.floor(seconds / size), unit);
}
