// Times of day, in the browser's time zone. The API gives Unix seconds.

const STEPS = [5, 10, 15, 30, 60, 120, 300]; // seconds
const LABEL_WIDTH = 76; // pixels, with room on both sides

export const clock = (time, seconds = true) =>
  new Date(1000 * time).toLocaleTimeString("en-GB", { hour: "2-digit", minute: "2-digit", second: seconds ? "2-digit" : undefined });

/** The round times of the `span` seconds up to `end`, as many as an axis of that width can label. */
export function roundTimes(end, span, width) {
  const step = STEPS.find((each) => (each / span) * width >= LABEL_WIDTH) ?? STEPS.at(-1);
  const found = [];
  for (let time = Math.ceil((end - span) / step) * step; time <= end; time += step) found.push({ time, text: clock(time, step < 60) });
  return found;
}
