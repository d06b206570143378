// What the keys and the buttons do.

import { LONGEST_ECG_VIEW, millimetre } from "./ecg.js";
import { AF, NOISE, NOT_AF, overlaps, RHYTHMS, without } from "./labels.js";
import { beatIndex, beats, clamp, data, element } from "./recording.js";
import {
  contents,
  edit,
  goTo,
  isSelected,
  labelSelection,
  moveEnd,
  pan,
  refresh,
  say,
  select,
  setCursor,
  setView,
  state,
  stepHistory,
  store,
  viewLength,
  zoom,
} from "./state.js";
import { readTable, writeTable } from "./table.js";
import { detail } from "./tracks.js";

/** @import {Span} from "./recording.js" */

const INTERVALS_VIEW = 180; // seconds, without an ECG
const LARGEST_TABLE = 100e6; // bytes

/** The seconds in view at 25 mm/s. */
export function usualLength() {
  return data.leads.length ? detail.width / (25 * millimetre(detail)) : INTERVALS_VIEW;
}

/** Selects a span, and goes to its start, near enough to see the ECG. @param {Span} span */
export function show(span, at = span.start) {
  select(span);
  goTo(at, viewLength() > LONGEST_ECG_VIEW ? usualLength() : viewLength());
}

/**
 * Shows the span after or before the one selected, or else the cursor. It wraps around.
 * @template {Span} T
 * @param {T[]} spans @param {1 | -1} direction @param {string} noun
 * @param {(span: T) => string} remark
 */
function step(spans, direction, noun, remark = () => "") {
  if (!spans.length) return say(`There is no ${noun}.`);
  let index = spans.findIndex((span) => isSelected(span) && overlaps(span, state.view));
  if (index >= 0) index += direction;
  else if (direction > 0) index = spans.findIndex(({ start }) => start > state.cursor);
  else index = spans.findLastIndex(({ start }) => start < state.cursor);
  index = direction > 0 && index < 0 ? 0 : (index + spans.length) % spans.length;
  show(spans[index]);
  say(
    `${noun[0].toUpperCase()}${noun.slice(1)} ${index + 1} of ${spans.length}${remark(spans[index])}.`,
  );
}

/** @param {1 | -1} direction */
function stepFinding(direction) {
  step(data.findings, direction, "finding", ({ label }) => `: ${label}`);
}

function stepUnreviewed() {
  const open = state.episodes.filter(({ reviewed }) => !reviewed);
  step(open, 1, "unreviewed episode");
}

let doubtRank = -1;

/** In order of doubt, past those that are labelled. @param {1 | -1} direction */
function stepDoubtful(direction) {
  const open = [...data.doubtful.keys()].filter(
    (rank) => without([data.doubtful[rank]], state.labels).length,
  );
  if (!open.length) return say("No doubtful stretch is left to review.");
  doubtRank =
    direction > 0
      ? (open.find((rank) => rank > doubtRank) ?? open[0])
      : (open.findLast((rank) => rank < doubtRank) ?? open[open.length - 1]);
  const span = data.doubtful[doubtRank];
  show(span, (span.start + span.end) / 2);
  // All that a key would label is in view.
  goTo(state.cursor, Math.max(viewLength(), 1.1 * (span.end - span.start)));
  say(`Doubtful stretch ${doubtRank + 1} of ${data.doubtful.length}, the most doubtful first.`);
}

/** @param {1 | -1} direction */
function stepBeat(direction) {
  const time = beats[beatIndex(state.cursor + direction * 0.0005) - Number(direction < 0)];
  if (time === undefined) return;
  if (time < state.view.start || time > state.view.end) goTo(time);
  else setCursor(time);
}

function mark() {
  if (state.anchor !== null) return select(state.selection);
  state.anchor = state.cursor;
  setCursor(state.cursor);
  say("Marking from the cursor: click or move to the other end, then give it a label.");
}

/** @param {number} factor */
function amplify(factor) {
  state.gain = clamp(state.gain * factor, 1 / 64, 64);
  refresh();
}

function nextLeads() {
  const leads = element("leads", HTMLSelectElement);
  leads.selectedIndex = (leads.selectedIndex + 1) % leads.length;
  refresh();
}

function save() {
  if (!state.labels.length && state.saved === contents()) {
    return say("Nothing is reviewed yet, so there is nothing to save.", true);
  }
  const link = document.createElement("a");
  const table = writeTable(state.labels, state.subject);
  link.href = URL.createObjectURL(new Blob([table], { type: "text/csv" }));
  link.download = `${data.file.replace(/[./\\]/g, "-")}-labels.csv`;
  link.click();
  state.saved = contents();
  say(`Saved as ${link.download}, among the browser's downloads.`);
  store();
  refresh();
}

/** A table's labels take the place of the present ones, which undo brings back. @param {File} file */
export async function openTable(file) {
  try {
    if (file.size > LARGEST_TABLE) throw new Error("it is over 100 MB");
    const { labels, subject, others } = readTable(new Uint8Array(await file.arrayBuffer()));
    const unknown = labels.find(({ label }) => label !== NOISE && !RHYTHMS.includes(label));
    const remarks = [
      `Opened ${file.name}.`,
      others ? `Rows about other files or times (${others}) will not be in what you save.` : "",
      unknown ? `Labels such as “${unknown.label}” are kept, but left out of the burden.` : "",
    ];
    say(remarks.join(" ").trim(), Boolean(others || unknown));
    state.subject = subject || state.subject;
    edit(labels, null);
    state.saved = contents();
    store();
  } catch (error) {
    say(`${file.name} was not opened: ${/** @type {Error} */ (error).message}.`, true);
  }
}

/** @param {keyof Span} side */
function goToEnd(side) {
  if (state.selection) goTo(state.selection[side]);
}

/** @type {Record<string, [keys: string, help: string, run: () => void]>} */
export const COMMANDS = {
  next: ["N", "next episode", () => step(state.episodes, 1, "episode")],
  previous: ["P", "previous episode", () => step(state.episodes, -1, "episode")],
  unreviewed: ["U", "next episode that is not reviewed", stepUnreviewed],
  finding: ["G", "next finding", () => stepFinding(1)],
  findingBack: ["Shift+G", "previous finding", () => stepFinding(-1)],
  doubtful: ["D", "most doubtful stretch, then the next", () => stepDoubtful(1)],
  doubtfulBack: ["Shift+D", "previous doubtful stretch", () => stepDoubtful(-1)],
  toStart: ["S", "start of the selection", () => goToEnd("start")],
  toEnd: ["E", "end of the selection", () => goToEnd("end")],
  left: ["←", "scroll back", () => pan(-viewLength() / 10)],
  right: ["→", "scroll on", () => pan(viewLength() / 10)],
  pageLeft: ["PageUp Shift+←", "a screen back", () => pan(-viewLength())],
  pageRight: ["PageDown Shift+→", "a screen on", () => pan(viewLength())],
  first: ["Home", "start of the recording", () => goTo(0)],
  last: ["End", "end of the recording", () => goTo(data.duration)],
  beatBack: [",", "cursor to the previous beat", () => stepBeat(-1)],
  beat: [".", "cursor to the next beat", () => stepBeat(1)],
  zoomIn: ["+ =", "zoom in", () => zoom(0.5)],
  zoomOut: ["-", "zoom out", () => zoom(2)],
  usual: ["0", "usual zoom, 25 mm/s", () => goTo(state.cursor, usualLength())],
  whole: ["W", "the whole recording", () => setView(0, data.duration)],
  taller: ["↑", "double the gain", () => amplify(2)],
  flatter: ["↓", "halve the gain", () => amplify(0.5)],
  leads: ["L", "other leads", nextLeads],
  accept: ["A", "accept, or label as AF", () => labelSelection(AF)],
  reject: ["R", "reject, or label as not AF", () => labelSelection(NOT_AF)],
  flutter: ["F", "label as flutter", () => labelSelection("flutter")],
  paced: ["C", "label as paced", () => labelSelection("paced")],
  other: ["O", "label as another rhythm", () => labelSelection("other")],
  noise: ["X", "label as noise", () => labelSelection(NOISE)],
  clear: ["Delete Backspace", "take the label away", () => labelSelection()],
  moveStart: ["[", "move the start to the cursor", () => moveEnd("start", state.cursor)],
  moveEnd: ["]", "move the end to the cursor", () => moveEnd("end", state.cursor)],
  mark: ["M", "mark a stretch, from the cursor on", mark],
  selectView: ["V", "select all in view", () => select(state.view)],
  deselect: ["Escape", "select nothing", () => select(null)],
  undo: ["Z Ctrl+Z", "undo", () => stepHistory("undo")],
  redo: ["Y Ctrl+Y Ctrl+Shift+Z", "redo", () => stepHistory("redo")],
  save: ["Ctrl+S", "save the labels", save],
  open: ["Ctrl+O", "open saved labels", () => element("table", HTMLInputElement).click()],
  help: ["?", "this help", () => element("help", HTMLDialogElement).showModal()],
};

/** @type {Record<string, string>} */
const ARROWS = { ArrowLeft: "←", ArrowRight: "→", ArrowUp: "↑", ArrowDown: "↓" };

/** What a key press runs, if anything. @param {KeyboardEvent} event */
export function commandFor(event) {
  const key = ARROWS[event.key] ?? (event.key.length === 1 ? event.key.toUpperCase() : event.key);
  // Many keyboards need Shift, Option or AltGr (Ctrl with Alt) to type a sign or a digit.
  const isSign = /^[!-@[-`]$/.test(key);
  if (event.altKey && !isSign) return undefined;
  const control = (event.ctrlKey && !event.altKey) || event.metaKey;
  const name = (control ? "Ctrl+" : "") + (event.shiftKey && !isSign ? "Shift+" : "") + key;
  return Object.values(COMMANDS).find(([keys]) => keys.split(" ").includes(name))?.[2];
}
