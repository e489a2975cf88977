// What slices use of a cell. Nodes report how many PRBs a slice used and never which, so nothing here is a position.

import { h, svg } from "./dom.js";
import { choices, colour, named, note, ofSlice, percent, swatch } from "./parts.js";

export const mapChoice = (route) => choices("What the maps show", route, "maps", [["", "Owned"], ["used", "Used"]], { keepPage: true });

export const mapNote = (route) =>
  note(route.maps === "used"
    ? "Nodes report how many PRBs a slice used, but not which ones. Each slice's area is therefore shaded evenly, by how much of it the owner used; other slices may have borrowed the rest. The bars show each slice's whole PRB usage, and not positions."
    : "Each map is one 10 ms frame, with frequency to the right and time upward. A slice has priority on the PRBs of its colour, and other slices may borrow those that it leaves idle.");

/** A row for each slice: a bar of its PRB usage, inside or beyond the outline of what it owns. */
export const usageRows = (cell, names) =>
  h("ul.usage", { "aria-label": "PRB usage of each slice" }, cell.slices.map(({ name }) => {
    const [used, owned, fill] = [ofSlice(cell.used_percent, name), ofSlice(cell.held_percent, name), colour(names.indexOf(name))];
    const width = (share) => `${Math.min(share, 100)}%`;
    return h("li", null,
      h("span.title", null, swatch({ fill }), named(name)),
      svg("svg", { "aria-hidden": "true" }, svg("rect", { class: "free", width: "100%", height: "100%" }),
        svg("rect", { class: "used", fill, width: width(used ?? 0), y: 3, height: 10 }),
        owned > 0 && svg("rect", { class: "owned", width: width(owned), y: 0.5, height: 15 })),
      h("span.note", null, used === null ? "usage not reported" : ["uses ", h("b", null, percent(used, 100))], `, owns ${percent(owned, 100)}`,
        used - owned >= 1 && `, borrows ${percent(Math.round(used) - Math.round(owned), 100)}`));
  }));
