// What is in view, what is selected and what is labelled, with undo and the browser's storage.

import { episodesAmong, labelled, overlaps, resized, rounded, segmentsOf } from "./labels.js";
import { clamp, data, elapsed, element } from "./recording.js";

/**
 * @import {Label, Span} from "./recording.js"
 * @import {Segment} from "./labels.js"
 * @typedef {{labels: Label[], selection: Span | null}} Step
 */

const SHORTEST_VIEW = 1;
const SHORTEST_LABEL = 0.1;
const STORAGE_KEY = `afplug-review-1-${data.key}`;

export const state = {
  view: { start: 0, end: data.duration },
  cursor: 0,
  /** @type {Span | null} */
  selection: null,
  /** While it is set, the selection runs from here to the cursor. @type {number | null} */
  anchor: null,
  /** @type {Label[]} */
  labels: [],
  /** @type {Segment[]} */
  segments: [],
  /** @type {Segment[]} */
  episodes: [],
  subject: "",
  /** The `contents()` that were last saved or opened. */
  saved: "",
  /** @type {Step[]} */
  undo: [],
  /** @type {Step[]} */
  redo: [],
  /** A factor on the gain that fits. */
  gain: 1,
  render() {},
};

let pending = false;

/** Renders once, at the next frame. */
export function refresh() {
  if (pending) return;
  pending = true;
  requestAnimationFrame(() => {
    pending = false;
    state.render();
  });
}

/** @param {string} text */
export function say(text, problem = false) {
  const message = element("message", HTMLElement);
  message.textContent = text;
  message.classList.toggle("problem", problem);
}

export function viewLength() {
  return state.view.end - state.view.start;
}

/** @param {number} from */
export function setView(from, length = viewLength()) {
  const seconds = Math.min(Math.max(length, SHORTEST_VIEW), data.duration);
  const start = clamp(from, 0, data.duration - seconds);
  state.view = { start, end: start + seconds };
  if (state.cursor < start || state.cursor > start + seconds) setCursor(start + seconds / 2);
  refresh();
}

/** @param {number} time */
export function setCursor(time) {
  state.cursor = rounded(clamp(time, 0, data.duration));
  if (state.anchor !== null) state.selection = between(state.anchor, state.cursor);
  refresh();
}

/** Puts the cursor at a time, in the middle of the view. @param {number} time */
export function goTo(time, length = viewLength()) {
  setView(time - length / 2, length);
  setCursor(time);
}

/** The cursor goes along, and on to the recording's end. @param {number} seconds */
export function pan(seconds) {
  const cursor = state.cursor + seconds;
  setView(state.view.start + seconds);
  setCursor(cursor);
}

/** @param {number} factor */
export function zoom(factor, about = state.cursor) {
  const length = Math.max(viewLength() * factor, SHORTEST_VIEW);
  setView(about - ((about - state.view.start) * length) / (viewLength() || 1), length);
}

/** @param {number} a @param {number} b */
export function between(a, b) {
  const [start, end] = [a, b].map((time) => rounded(clamp(time, 0, data.duration)));
  return { start: Math.min(start, end), end: Math.max(start, end) };
}

/** @param {Span | null | undefined} span */
export function select(span) {
  state.selection = span ? between(span.start, span.end) : null;
  state.anchor = null;
  refresh();
}

/** @param {Span} span */
export function isSelected({ start, end }) {
  return start === state.selection?.start && end === state.selection.end;
}

/** @param {Span} span */
export function describe({ start, end }) {
  return `${elapsed(start, 1)} to ${elapsed(end, 1)}`;
}

/** @param {Label[]} labels */
function setLabels(labels) {
  state.labels = labels;
  state.segments = segmentsOf(labels);
  state.episodes = episodesAmong(state.segments);
  refresh();
}

/** A change that can be undone. @param {Label[]} labels @param {Span | null} selection */
export function edit(labels, selection) {
  if (JSON.stringify(labels) !== JSON.stringify(state.labels)) {
    state.undo.push({ labels: state.labels, selection: state.selection });
    state.redo = [];
  }
  apply({ labels, selection });
}

/** Shows what changes, if that is out of view. @param {Step} step */
function apply({ labels, selection }) {
  setLabels(labels);
  select(selection);
  if (selection && !overlaps(selection, state.view)) goTo(selection.start);
  store();
}

/** @param {"undo" | "redo"} direction */
export function stepHistory(direction) {
  const step = state[direction].pop();
  if (!step) return say(`There is nothing to ${direction}.`);
  const { labels, selection } = state;
  state[direction === "undo" ? "redo" : "undo"].push({ labels, selection });
  say(direction === "undo" ? "Undone." : "Redone.");
  apply(step);
}

/** Without a label, it takes the selection's away. @param {string} [label] */
export function labelSelection(label) {
  const span = state.selection;
  if (!span || span.end - span.start < SHORTEST_LABEL) {
    return say(
      "Select something first: an episode (N), all in view (V), or drag with Shift.",
      true,
    );
  }
  say(`${describe(span)} is ${label ? `labelled ${label}` : "not reviewed"}.`);
  edit(labelled(state.labels, span, label), span);
}

/** Moves an end of the selection, and of its segment. @param {keyof Span} side @param {number} time */
export function moveEnd(side, time) {
  if (!state.selection) return say("Select an episode first.", true);
  const moved = { ...state.selection, [side]: between(time, time).start };
  if (moved.end - moved.start < SHORTEST_LABEL) return say("It must end after it starts.", true);
  const segment = state.segments.find(isSelected);
  if (!segment) return select(moved);
  say(`${describe(moved)} is labelled ${segment.label}.`);
  edit(resized(state.labels, segment, moved), moved);
}

export function contents() {
  return JSON.stringify([state.labels, state.labels.length ? state.subject : ""]);
}

export function isUnsaved() {
  return contents() !== state.saved;
}

export function store() {
  const { labels, subject, saved, view, selection } = state;
  try {
    localStorage.setItem(STORAGE_KEY, JSON.stringify({ labels, subject, saved, view, selection }));
  } catch {
    say("This browser does not keep your work for a reload, so save it before you leave.", true);
  }
}

/** Takes the stored work. Returns the stored view and selection, if there are any. */
export function restore() {
  try {
    const stored = JSON.parse(localStorage.getItem(STORAGE_KEY) ?? "");
    setLabels(stored.labels);
    Object.assign(state, { subject: stored.subject, saved: stored.saved, undo: [], redo: [] });
    return /** @type {{view: Span, selection: Span | null}} */ (stored);
  } catch {
    setLabels(state.labels);
    state.saved ||= contents();
    return null;
  }
}

// Two tabs of one recording would otherwise overwrite each other's work.
addEventListener("storage", (event) => {
  if (event.key === STORAGE_KEY && event.newValue) restore();
});
