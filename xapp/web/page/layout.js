// Give each cell an outline on the page: where it stands, or else near its neighbours.
// Neighbouring centres lie one unit apart, and y runs down the page.

const ROW = Math.sqrt(3) / 2;
const CORNER = 1 / Math.sqrt(3); // from a hexagon's centre
const GAP = 0.035;
const [PIVOTS, PASSES] = [32, 40];
const ASPECT = 1.3;

const distance = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
const mean = (values) => values.reduce((total, value) => total + value, 0) / values.length;
const groupsOf = (items, key) => [...Map.groupBy(items, key).values()];

/** `cells` are the status API's. Gives each one's centre and outline, the masts, and the box around them. */
export function layOut(cells) {
  const spots = cells.map((cell) => ({ ...cell, x: 0, y: 0, turn: Math.PI / 2 }));
  for (const spot of spots) spot.near = new Set();
  for (const spot of spots.filter(({ position }) => !position)) {
    for (const other of spot.neighbours.map((index) => spots[index]).filter(({ position }) => !position)) {
      spot.near.add(other);
      other.near.add(spot);
    }
  }
  const standing = spots.filter(({ position }) => position);
  const metres = standing.length ? asTheyStand(standing) : null;
  const linked = components(spots.filter(({ position }) => !position));
  const loners = linked.filter((group) => group.length === 1).flat();
  const groups = linked.filter((group) => group.length > 1);
  for (const group of groups) (group.every(({ near }) => near.size >= Math.min(group.length - 1, 32)) ? asHoneycomb : byHops)(group);
  asHoneycomb(loners);
  const islands = [standing, ...groups, loners].filter((group) => group.length);
  pack(islands);
  for (const island of islands) for (const spot of island) spot.outline = outline(spot, island);
  const masts = groupsOf(standing.filter(({ mast }) => mast), ({ position }) => `${position.x} ${position.y}`)
    .map(([{ x, y, mast }]) => ({ x: x + mast.x, y: y + mast.y }));
  return { spots, masts, metres, box: boxOf(spots, CORNER + 0.05) };
}

/** A sector's centre lies a third of the way to the next site. Gives the metres in a unit, if there is a scale. */
function asTheyStand(spots) {
  const sites = groupsOf(spots, ({ position }) => `${position.x} ${position.y}`);
  const places = sites.map(([{ position }]) => position);
  const nearest = (place) => places.reduce((least, other) => (other === place ? least : Math.min(least, distance(place, other))), Infinity);
  const apart = sites.length > 1 ? median(places.map(nearest)) : 1;
  const unit = median(sites.map(({ length }) => length)) > 1 || spots.some(({ position }) => position.azimuth !== null) ? apart * CORNER : apart;
  for (const site of sites) {
    // Cells with one azimuth, such as those of several carriers, would hide each other: they go all around.
    const azimuths = new Set(site.map(({ position }) => position.azimuth && (position.azimuth + 360) % 360));
    const asPointed = azimuths.size === site.length && !azimuths.has(null);
    site.forEach((spot, k) => {
      const angle = ((asPointed ? spot.position.azimuth : (360 * k) / site.length) * Math.PI) / 180;
      const out = asPointed || site.length > 1 ? CORNER : 0;
      const [east, south] = [out * Math.sin(angle), -out * Math.cos(angle)];
      Object.assign(spot, { x: spot.position.x / unit + east, y: -spot.position.y / unit + south });
      if (out) Object.assign(spot, { turn: Math.atan2(south, east), mast: { x: -east, y: -south } });
      else spot.square = true;
    });
  }
  const plain = spots.filter(({ square }) => square);
  const [six, four] = [6, 4].map((sides) => grain(plain.flatMap((a) => plain.filter((b) => a !== b && distance(a, b) < 1.1).map((b) => [a, b])), sides));
  for (const spot of plain) Object.assign(spot, four.strength > six.strength ? { turn: four.angle + Math.PI / 4 } : { turn: six.angle + Math.PI / 6, square: false });
  return sites.length > 1 ? unit : null;
}

/** The direction in which these pairs line up as in a grid of so many sides, and how well they do. */
function grain(pairs, sides) {
  const angles = pairs.map(([a, b]) => sides * Math.atan2(a.y - b.y, a.x - b.x));
  const [sine, cosine] = [Math.sin, Math.cos].map((part) => mean(angles.map(part)) || 0);
  return { angle: Math.atan2(sine, cosine) / sides, strength: Math.hypot(sine, cosine) };
}

function components(spots) {
  const left = new Set(spots);
  const found = [];
  for (const first of left) {
    const group = [...hopsFrom(first).keys()];
    for (const spot of group) left.delete(spot);
    found.push(group);
  }
  return found;
}

function hopsFrom(first) {
  const hops = new Map([[first, 0]]);
  for (const [spot, count] of hops) for (const other of spot.near) if (!hops.has(other)) hops.set(other, count + 1);
  return hops;
}

/** For cells that are all neighbours, or none: the places nearest a middle, in reading order. */
function asHoneycomb(spots) {
  const reach = Math.ceil(Math.sqrt(spots.length));
  const places = [];
  for (let row = -reach; row <= reach; row++) {
    for (let column = -reach; column <= reach; column++) places.push({ x: column + (row & 1) / 2, y: row * ROW });
  }
  const middle = spots.length % 3 ? { x: 0.01, y: 0.005 } : { x: 0.5, y: ROW / 3 };
  const chosen = places.sort((a, b) => distance(a, middle) - distance(b, middle)).slice(0, spots.length);
  chosen.sort((a, b) => a.y - b.y || a.x - b.x).forEach((place, k) => Object.assign(spots[k], place));
}

/** Stress by descent, against a few far-flung pivots: Zheng, Pawar and Goodman, "Graph drawing by stochastic gradient descent". */
function byHops(spots) {
  const pivots = [];
  const nearest = new Map(spots.map((spot) => [spot, Infinity]));
  for (let next = spots[0]; pivots.length < Math.min(PIVOTS, spots.length); ) {
    const hops = hopsFrom(next);
    pivots.push([next, hops]);
    for (const spot of spots) nearest.set(spot, Math.min(nearest.get(spot), hops.get(spot)));
    next = spots.reduce((far, spot) => (nearest.get(spot) > nearest.get(far) ? spot : far));
  }
  const hops = (k, spot) => pivots[k % pivots.length][1].get(spot);
  spots.forEach((spot, k) => Object.assign(spot, { x: (hops(0, spot) - hops(1, spot)) / 2 + Math.sin(k) / 10, y: (hops(2, spot) - hops(3, spot)) / 2 + Math.cos(k) / 10 }));
  const edges = spots.flatMap((spot) => [...spot.near].map((other) => [spot, other]));
  const pull = (spot, other, length, step) => {
    const now = distance(spot, other) || 1;
    const part = (step * (length - now)) / now;
    [spot.x, spot.y] = [spot.x + part * (spot.x - other.x), spot.y + part * (spot.y - other.y)];
  };
  for (let pass = 0; pass < PASSES; pass++) {
    const step = 0.02 ** (pass / PASSES);
    // On a honeycomb, a path of many hops is about a tenth longer than the straight line.
    for (const [pivot, from] of pivots) for (const spot of spots) if (from.get(spot) > 1) pull(spot, pivot, 0.92 * from.get(spot), step / 2);
    for (const [spot, other] of edges) pull(spot, other, 1, 0.5);
  }
  for (let pass = 0; pass < 4 * PASSES; pass++) for (const [spot, other] of edges) pull(spot, other, 1, 0.5);
  const { angle } = grain(edges, 6);
  const turned = (by) => spots.map(({ x, y }) => ({ x: x * Math.cos(by) + y * Math.sin(by), y: y * Math.cos(by) - x * Math.sin(by) }));
  const flattest = [0, 1, 2].map((k) => turned(angle + (k * Math.PI) / 3)).sort((a, b) => boxOf(a, 0).height - boxOf(b, 0).height)[0];
  const { x, y, width, height } = boxOf(flattest, 0);
  const [across, down] = [flattest[0].x > x + width / 2 ? -1 : 1, flattest[0].y > y + height / 2 ? -1 : 1]; // the first cell at the top left
  flattest.forEach((place, k) => Object.assign(spots[k], { x: across * place.x, y: down * place.y }));
}

function boxOf(spots, margin) {
  const [xs, ys] = ["x", "y"].map((key) => spots.map((spot) => spot[key]).sort((a, b) => a - b));
  const [x, y] = [(xs[0] ?? 0) - margin, (ys[0] ?? 0) - margin];
  return { x, y, width: (xs.at(-1) ?? 0) + margin - x, height: (ys.at(-1) ?? 0) + margin - y };
}

/** Side by side, in rows. */
function pack(islands) {
  const boxes = islands.map((island) => boxOf(island, 0.75));
  const widest = Math.sqrt(ASPECT * boxes.reduce((area, { width, height }) => area + width * height, 0));
  let [x, y, below] = [0, 0, 0];
  islands.forEach((island, k) => {
    if (x > 0 && x + boxes[k].width / 2 > widest) [x, y] = [0, below];
    for (const spot of island) Object.assign(spot, { x: spot.x + x - boxes[k].x, y: spot.y + y - boxes[k].y });
    [x, below] = [x + boxes[k].width, Math.max(below, y + boxes[k].height)];
  });
}

/** A hexagon or a square, less what lies nearer another cell. */
function outline(spot, others) {
  const [sides, radius] = spot.square ? [4, (1 - 2 * GAP) * Math.SQRT1_2] : [6, (1 - 2 * GAP) * CORNER];
  let corners = Array.from({ length: sides }, (_, k) => spot.turn + (2 * Math.PI * k) / sides)
    .map((angle) => ({ x: radius * Math.cos(angle), y: radius * Math.sin(angle) }));
  for (const other of others) {
    const [dx, dy] = [other.x - spot.x, other.y - spot.y];
    if (other === spot || dx * dx + dy * dy > 1.5) continue;
    const length = Math.hypot(dx, dy) || 1;
    const beyond = ({ x, y }) => (x * dx + y * dy) / length - Math.max(length / 2 - GAP, length / 4);
    corners = corners.flatMap((a, k, all) => {
      const b = all[(k + 1) % all.length];
      const part = beyond(a) / (beyond(a) - beyond(b));
      return [beyond(a) <= 0 && a, part > 0 && part < 1 && { x: a.x + part * (b.x - a.x), y: a.y + part * (b.y - a.y) }].filter(Boolean);
    });
  }
  return corners.map(({ x, y }) => ({ x: spot.x + x, y: spot.y + y }));
}
