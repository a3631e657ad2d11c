// Changes to the list of peaks that are taken for the cable's. Each gives a new list.

const SAME = 0.004; // the share of a frequency within which two measures are of one peak
const sorted = (marks) => marks.sort((a, b) => a.frequency - b.frequency);

export const nearest = (list, hertz) => list.reduce((best, each) => (!best || Math.abs(each.frequency - hertz) < Math.abs(best.frequency - hertz) ? each : best), null);
export const isSame = (one, other) => Math.abs(one.frequency - other.frequency) < Math.max(SAME * one.frequency, 2 * Math.hypot(one.sd, other.sd));
export const without = (marks, gone) => marks.filter((mark) => mark.frequency !== gone.frequency);

/** Its order follows from its neighbour's, and it takes the place of a mark that has that order. */
export function withPeak(marks, { frequency, sd }) {
  const neighbour = nearest(marks.filter((mark) => mark.order), frequency);
  const order = neighbour && Math.max(Math.round((neighbour.order * frequency) / neighbour.frequency), 1);
  return sorted([...marks.filter((mark) => !order || mark.order !== order), { frequency, sd, order }]);
}

export const withOrder = (marks, { frequency, sd }, order) => sorted([...without(marks, { frequency }), { frequency, sd, order }]);

/** A peak whose new order would not be a whole number from 1 is left out. */
export function renumbered(marks, change) {
  return marks.filter((mark) => mark.order).map((mark) => ({ ...mark, order: change(mark.order) })).filter(({ order }) => Number.isInteger(order) && order > 0);
}

/** The peak that is meant within `reach` Hz: one that the search saw, or else the top of the drawn spectrum. */
export function peakNear({ peaks, spectrum: { x, y } }, hertz, reach) {
  const found = nearest(peaks, hertz);
  if (found && Math.abs(found.frequency - hertz) <= reach) return found;
  const near = x.map((_, at) => at).filter((at) => Math.abs(x[at] - hertz) <= reach && at > 0);
  const top = near.reduce((best, at) => (y[at] > y[best] ? at : best), near[0]);
  return top ? { frequency: x[top], sd: x[top] - x[top - 1] } : null;
}
