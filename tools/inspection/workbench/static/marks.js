// Changes to the list of peaks that are taken for the cable's. Each gives a new list.

const SAME = 0.004; // the share of a frequency within which two measures are of one peak
const PROMINENCE = 3; // times the level around it, which the ripple of a spectrum seldom reaches
const sorted = (marks) => marks.sort((a, b) => a.frequency - b.frequency);

export const nearest = (list, hertz) => list.reduce((best, each) => (!best || Math.abs(each.frequency - hertz) < Math.abs(best.frequency - hertz) ? each : best), null);
export const isSame = (one, other) => Math.abs(one.frequency - other.frequency) < Math.max(SAME * one.frequency, 2 * Math.hypot(one.sd, other.sd));
export const without = (marks, gone) => marks.filter((mark) => mark.frequency !== gone.frequency);

/** The order that a peak would have, by its neighbour's. */
export function orderOf(marks, frequency) {
  const neighbour = nearest(marks.filter((mark) => mark.order), frequency);
  return neighbour && Math.max(Math.round((neighbour.order * frequency) / neighbour.frequency), 1);
}

export const withOrder = (marks, { frequency, sd }, order) => sorted([...without(marks, { frequency }), { frequency, sd, order }]);

/** A peak whose new order would not be a whole number from 1 is left out. */
export function renumbered(marks, change) {
  return marks.filter((mark) => mark.order).map((mark) => ({ ...mark, order: change(mark.order) })).filter(({ order }) => Number.isInteger(order) && order > 0);
}

/** The peak that is meant within `reach` Hz: one that the search saw, or else a clear top of the drawn spectrum. */
export function peakNear({ peaks, spectrum: { x, y } }, hertz, reach) {
  const found = nearest(peaks, hertz);
  if (found && Math.abs(found.frequency - hertz) <= reach) return found;
  const within = (width) => x.map((_, at) => at).filter((at) => Math.abs(x[at] - hertz) <= width && at > 0);
  const near = within(reach), top = near.reduce((best, at) => (y[at] > y[best] ? at : best), near[0]);
  const around = within(2 * reach).map((at) => y[at]).sort((a, b) => a - b);
  const isClear = y[top] >= around.at(-1) && y[top] > PROMINENCE * around[around.length >> 1];
  return isClear ? { frequency: x[top], sd: x[top] - x[top - 1] } : null;
}
