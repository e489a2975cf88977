// The cells where they stand, shaded by PRB usage, with overloads and their mitigation.

import { h, svg } from "./dom.js";
import { layOut } from "./layout.js";
import { legend } from "./maps.js";
import { colour, note, number } from "./parts.js";
import { cellLink } from "./route.js";

const UNIT = 100; // between neighbours' centres, in the drawing
const SMALLEST_BOX = [3.6, 2.6]; // units: a few cells should not fill the card
const MOST_LABELLED = 48;
const SHIELD = "M0 -9l8 3v5c0 5 -3 8.5 -8 10.5c-5 -2 -8 -5.5 -8 -10.5v-5z";

let laid = null;

/** The layout is asked for only when the one in hand is not the network's. */
export const layoutId = () => laid?.id;

export function takeLayout({ id, cells }) {
  const { spots, ...rest } = layOut(cells);
  const path = (corners) => `M${corners.map(({ x, y }) => `${Math.round(UNIT * x)} ${Math.round(UNIT * y)}`).join("L")}z`;
  const inset = ({ x, y, outline }) => outline.map((corner) => ({ x: x + 0.88 * (corner.x - x), y: y + 0.88 * (corner.y - y) }));
  laid = { id, ...rest, spots: spots.map((spot) => ({ name: spot.name, x: UNIT * spot.x, y: UNIT * spot.y, path: path(spot.outline), inner: path(inset(spot)), dot: path([spot]) })) };
  laid.standing = cells.some(({ position }) => position);
}

export function networkCard(network) {
  if (laid?.id !== network.layout) return h("div.card.network");
  const { spots, masts, box, metres, standing } = laid;
  const [width, height] = [box.width, box.height].map((side, k) => UNIT * Math.max(side, SMALLEST_BOX[k]));
  const corner = [UNIT * (box.x + box.width / 2) - width / 2, UNIT * (box.y + box.height / 2) - height / 2];
  const labelled = spots.length <= MOST_LABELLED && Math.max(width, height) < 10 * UNIT;
  const faulty = new Set(network.faulty);
  const joined = (key, chosen) => spots.filter((_, index) => chosen(index)).map((spot) => spot[key]).join("");
  const spared = network.spared.find((slice) => slice !== null);
  return h("div.card.network", null,
    h("div.heading", null, h("h2", null, "PRB usage of each cell"),
      note(standing ? `North is up${metres ? `; ${span(metres * box.width)} across` : ""}.` : "Placed by their neighbour relations.")),
    svg("svg", { class: labelled ? "ground" : "ground dense", viewBox: [...corner, width, height].map(Math.round).join(" "), role: "group", "aria-label": "The cells, by PRB usage" },
      spots.map((spot, index) => cell(spot, index, network, faulty.has(index), labelled)),
      svg("path", { class: "fence", d: joined("inner", (index) => network.restrained[index]) }),
      svg("path", { class: "fault", d: joined("path", (index) => faulty.has(index)) }),
      !labelled && spared !== undefined && svg("path", { class: "spared", stroke: colour(spared),
        d: joined("dot", (index) => network.spared[index] !== null && network.flooded_by[index] === null) }),
      labelled && masts.map(({ x, y }) => svg("circle", { class: "mast", cx: Math.round(UNIT * x), cy: Math.round(UNIT * y), r: 5 }))),
    h("div.keys", null,
      h("span.ramp", null, "0%", h("i"), "100%"),
      legend([[{ class: "flooded" }, "Overloaded"], [{ class: "fence-key", x: 1, y: 1, width: 10, height: 10 }, "Overloaded, interference mitigated"],
        spared !== undefined && [{ ...(labelled ? { shape: SHIELD } : { rx: 6 }), fill: colour(spared) }, "Protected slice"],
        faulty.size > 0 && [{ class: "fault-key", x: 1, y: 1, width: 10, height: 10 }, "Fault"]])));
}

const span = (metres) => (metres < 1000 ? `${number(Number(metres.toPrecision(2)))} m` : `${number(Number((metres / 1000).toPrecision(2)))} km`);

function cell({ name, x, y, path }, index, network, faulty, labelled) {
  const [load, flooder, fenced, power, spared] = ["load_percent", "flooded_by", "fenced_percent", "power_db", "spared"].map((key) => network[key][index]);
  const told = [
    load === null ? "PRB usage is not reported" : `PRB usage ${load}%`,
    flooder !== null && `overloaded by ${network.slices[flooder]}`,
    fenced > 0 && `which is kept out of ${Math.round(fenced)}% of the PRBs`,
    power < 0 && `which is sent with ${-power} dB less power`,
    spared !== null && `${network.slices[spared]} is protected from a neighbour's interference`,
    faulty && "has a fault",
  ].filter(Boolean).join(", ");
  const shade = load === null ? "unknown" : network.restrained[index] ? "contained" : flooder !== null ? "flooded" : `load-${Math.round(load / 10)}`;
  const about = { "data-tip": `${name}\n${told}` };
  const shielded = spared !== null && flooder === null;
  // A thousand links would be a thousand stops for the keyboard; the list below has them all.
  if (!labelled) return svg("path", { class: `area ${shade}`, d: path, "data-href": cellLink(name), ...about });
  const letters = [...name];
  return svg("a", { href: cellLink(name), class: shade, "aria-label": `${name}: ${told}`, "data-key": `ground=${name}`, ...about },
    svg("path", { class: "area", d: path }),
    svg("g", { transform: `translate(${Math.round(x)} ${Math.round(y)})` },
      shielded && svg("path", { class: "shield", d: SHIELD, fill: colour(spared), transform: "translate(0 -27)" }),
      svg("text", { class: "load", y: 5 }, load === null ? "–" : `${load}%`),
      svg("text", { y: 22 }, letters.length > 9 ? `…${letters.slice(-8).join("")}` : name)));
}
