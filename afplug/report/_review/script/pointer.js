// Clicks, drags and the wheel.

import { overlaps } from "./labels.js";
import {
  between,
  goTo,
  moveEnd,
  pan,
  select,
  setCursor,
  state,
  viewLength,
  zoom,
} from "./state.js";
import { detail, EPISODE_ROW, overview } from "./tracks.js";

/**
 * @import {Panel} from "./panel.js"
 * @import {Span} from "./recording.js"
 * @typedef {{move(x: number): void, drop?(x: number): void, cancel?(): void}} Drag
 */

const REACH = 6; // pixels from which an end can be grabbed
const SLACK = 3; // pixels that a click may move

/** The segment at a position, or just beside it. @param {Panel} panel @param {number} x */
function segmentAt(panel, x) {
  /** @param {number} pixels */
  const within = (pixels) => {
    const near = { start: panel.time(x - pixels), end: panel.time(x + pixels) };
    return state.segments.find((segment) => overlaps(segment, near));
  };
  return within(0.01) ?? within(SLACK);
}

/**
 * The end under the pointer: the selection's at any height, or a segment's in its row.
 * @param {Panel} panel @param {PointerEvent} event
 */
function endAt(panel, { offsetX, offsetY, shiftKey }) {
  if (panel !== detail || shiftKey) return null;
  const spans = [state.selection ?? [], offsetY < EPISODE_ROW ? state.segments : []].flat();
  for (const span of spans) {
    const [start, end] = [span.start, span.end].map((time) => Math.abs(panel.x(time) - offsetX));
    /** @type {keyof Span} */
    const side = start < end ? "start" : "end";
    if (Math.min(start, end) <= REACH) return { span, side };
  }
  return null;
}

/** @param {Panel} panel @param {PointerEvent} event */
function selects(panel, event) {
  return event.shiftKey || (panel === detail && event.offsetY < EPISODE_ROW);
}

/** What a drag from here does. @param {Panel} panel @param {PointerEvent} event @returns {Drag} */
function dragFrom(panel, event) {
  const grabbed = endAt(panel, event);
  if (grabbed) {
    const { span, side } = grabbed;
    return {
      move: (x) => select({ ...span, [side]: panel.time(x) }),
      drop(x) {
        select(span);
        moveEnd(side, panel.time(x));
      },
      cancel: () => select(span),
    };
  }
  const origin = panel.time(event.offsetX);
  if (selects(panel, event)) return { move: (x) => select(between(origin, panel.time(x))) };
  if (panel === overview) return { move: (x) => goTo(panel.time(x)) };
  let last = event.offsetX;
  return {
    move(x) {
      pan((last - x) / panel.scale);
      last = x;
    },
  };
}

/** @param {Panel} panel @param {PointerEvent} event */
function click(panel, { offsetX, offsetY }) {
  const time = panel.time(offsetX);
  const segment = segmentAt(panel, offsetX);
  const inRow = offsetY < EPISODE_ROW && (panel === detail || panel === overview);
  if (panel === detail) setCursor(time);
  // A pixel of the overview can be longer than the episode in it.
  else if (inRow && segment && (time < segment.start || time > segment.end)) goTo(segment.start);
  else goTo(time);
  if (state.anchor !== null) return;
  // Below the row, a click keeps a selection that is in view, so that its ends can be moved there.
  const keeps = state.selection && overlaps(state.selection, state.view);
  if (inRow || (segment && !keeps)) select(segment);
}

/** @param {Panel} panel */
export function listen(panel) {
  const { canvas } = panel;
  /** @type {{down: PointerEvent, x: number, drag: Drag, moved: boolean} | null} */
  let press = null;
  canvas.addEventListener("pointerdown", (down) => {
    if (down.button || press) return;
    press = { down, x: down.offsetX, drag: dragFrom(panel, down), moved: false };
    canvas.setPointerCapture(down.pointerId);
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!press) {
      const plain = selects(panel, event) ? "crosshair" : panel === overview ? "pointer" : "grab";
      canvas.style.cursor = endAt(panel, event) ? "ew-resize" : plain;
    } else if (event.pointerId === press.down.pointerId) {
      press.moved ||= Math.abs(event.offsetX - press.x) > SLACK;
      if (press.moved) press.drag.move(event.offsetX);
    }
  });
  canvas.addEventListener("pointerup", (event) => {
    if (event.pointerId !== press?.down.pointerId) return;
    if (press.moved) press.drag.drop?.(event.offsetX);
    else click(panel, event);
    press = null;
  });
  canvas.addEventListener("pointercancel", () => {
    press?.drag.cancel?.();
    press = null;
  });
  /** @param {WheelEvent} event */
  const onWheel = (event) => {
    // In a notebook, the wheel scrolls the notebook until the page is clicked.
    if (window.parent !== window && !document.hasFocus()) return;
    event.preventDefault();
    const { deltaX, deltaY, deltaMode } = event;
    const pixels = deltaMode ? 30 : 1;
    if (event.shiftKey || Math.abs(deltaX) > Math.abs(deltaY)) {
      pan((pixels * (deltaX || deltaY) * viewLength()) / detail.width);
    } else {
      const about = panel === detail ? panel.time(event.offsetX) : state.cursor;
      zoom(2 ** ((pixels * deltaY) / (event.ctrlKey ? 80 : 240)), about);
    }
  };
  canvas.addEventListener("wheel", onWheel, { passive: false });
}
