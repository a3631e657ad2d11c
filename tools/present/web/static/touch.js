// A chart under fingers, as uPlot knows only the mouse. A tap reads, a drag selects, and two fingers zoom and pan.

export const LEAST_DRAG = 8; // pixels

export function followTouches(chart) {
  const { plot } = chart, { over } = plot, fingers = new Map();
  let isPinch = false;
  const leftOf = (event) => Math.min(Math.max(event.clientX - over.getBoundingClientRect().left, 0), over.clientWidth);
  const on = (type, handle) => over.addEventListener(type, (event) => event.pointerType === "touch" && handle(event));
  const read = (left) => plot.setCursor({ left, top: over.clientHeight / 2 });
  const select = ({ from, left }, isDone) => {
    const width = Math.abs(left - from) < LEAST_DRAG ? 0 : Math.abs(left - from);
    plot.setSelect({ left: Math.min(from, left), width, top: 0, height: over.clientHeight }, isDone);
  };

  /** Keeps under each finger the value on which it came down. */
  function pinch(a, b) {
    const perPixel = (b.value - a.value) / (b.left - a.left), from = a.value - a.left * perPixel;
    if (perPixel > 0 && Math.abs(b.left - a.left) > LEAST_DRAG) chart.zoomWithin(from, from + over.clientWidth * perPixel);
  }

  on("pointerdown", (event) => {
    const left = leftOf(event);
    fingers.set(event.pointerId, { from: left, left });
    for (const finger of fingers.values()) finger.value = plot.posToVal(finger.left, "x");
    isPinch = fingers.size > 1;
    select({ from: left, left }, false);
    read(left);
  });
  on("pointermove", (event) => {
    const finger = fingers.get(event.pointerId);
    if (!finger) return;
    finger.left = leftOf(event);
    if (fingers.size > 1) pinch(...fingers.values());
    else if (!isPinch) {
      read(finger.left);
      select(finger, false);
    }
  });
  on("pointerup", (event) => {
    if (isPinch) event.stopImmediatePropagation(); // a finger that rested meanwhile has not tapped
    else if (fingers.has(event.pointerId)) select(fingers.get(event.pointerId), true);
    fingers.delete(event.pointerId);
  });
  on("pointercancel", (event) => { // the page scrolls instead
    fingers.delete(event.pointerId);
    select({ from: 0, left: 0 }, false);
  });
}
