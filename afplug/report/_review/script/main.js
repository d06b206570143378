// Starts the page, and keeps its text and controls in step with the state.

import { COMMANDS, commandFor, openTable, show, usualLength } from "./commands.js";
import { LONGEST_ECG_VIEW } from "./ecg.js";
import { burden, total } from "./labels.js";
import { listen } from "./pointer.js";
import { data, elapsed, element, lasting, percent } from "./recording.js";
import {
  describe,
  goTo,
  isSelected,
  isUnsaved,
  refresh,
  restore,
  say,
  select,
  state,
  store,
  viewLength,
} from "./state.js";
import { context, detail, drawPanels, hasContext, overview, titleOf } from "./tracks.js";

const LONGEST_STRIP = 60; // seconds of a recording that is usually labelled whole

const episodeList = element("episodes", HTMLSelectElement);
const leadList = element("leads", HTMLSelectElement);
const subjectField = element("subject", HTMLInputElement);
const tableField = element("table", HTMLInputElement);
/** @type {Record<string, HTMLButtonElement>} */
const buttons = {};

/** @param {string} id @param {string} text */
function write(id, text) {
  const target = element(id, HTMLElement);
  if (target.textContent !== text) target.textContent = target.title = text;
}

/** @param {string} tag @param {string} text */
function made(tag, text) {
  return Object.assign(document.createElement(tag), { textContent: text });
}

/** The episodes that the list shows. @type {unknown} */
let listed;

function renderLabels() {
  const { episodes, labels } = state;
  listed = episodes;
  const options = new DocumentFragment();
  options.append(new Option(episodes.length ? "Episodes" : "No episodes"));
  for (const [index, episode] of episodes.entries()) {
    const when = `${elapsed(episode.start)}, ${lasting(episode.end - episode.start)}`;
    options.append(new Option(`${index + 1}. ${titleOf(episode)} at ${when}`));
  }
  episodeList.replaceChildren(options);
  const done = episodes.filter(({ reviewed }) => reviewed).length;
  const count = episodes.length ? `${done} of ${episodes.length} episodes reviewed` : "No episodes";
  write("burden", percent(burden(labels)));
  write("detected", labels.length ? `(detected: ${percent(burden([]))})` : "");
  write("progress", `${count}; ${lasting(total(labels))} labelled`);
}

function selectionText() {
  const { selection } = state;
  if (!selection) return "Nothing selected";
  const segment = state.segments.find(isSelected);
  const title = segment ? titleOf(segment) : "Selected";
  return `${title} ${describe(selection)} (${lasting(selection.end - selection.start)})`;
}

function positionText() {
  const date = data.clock === null ? null : new Date(1000 * (data.clock + state.cursor));
  const clock = date ? ` (${date.toISOString().slice(0, 19).replace("T", " ")})` : "";
  const hint = data.leads.length && viewLength() > LONGEST_ECG_VIEW ? "; zoom in for the ECG" : "";
  return `${elapsed(state.cursor, 1)}${clock}, ${lasting(viewLength())} in view${hint}`;
}

function render() {
  drawPanels();
  if (listed !== state.episodes) renderLabels();
  const selected = state.episodes.findIndex(isSelected) + 1;
  if (episodeList.selectedIndex !== selected) episodeList.selectedIndex = selected;
  if (subjectField.value.trim() !== state.subject) subjectField.value = state.subject;
  write("selection", selectionText());
  write("position", positionText());
  write("unsaved", isUnsaved() ? "Unsaved changes" : "");
  buttons.undo.disabled = !state.undo.length;
  buttons.redo.disabled = !state.redo.length;
}

/** How the ECG in the page differs from the file's. */
function heldText() {
  if (!data.leads.length) return "This recording has no ECG, so its RR intervals are shown.";
  const { rate, recordedRate, step } = data.leads[data.used[0].lead];
  const recorded = Math.abs(rate - recordedRate) < 1 ? "" : ` (recorded at ${recordedRate} Hz)`;
  const held = `The page holds the ECG at ${rate} Hz${recorded} and ${Number((1000 * step).toPrecision(2))} µV`;
  const lost = data.leftOut.length ? `, and leaves out ${lasting(total(data.leftOut))} of it` : "";
  return `${held}${lost}.`;
}

function setUpControls() {
  for (const button of document.querySelectorAll("button")) {
    const name = button.dataset.command;
    if (!name) continue;
    const [keys, help, run] = COMMANDS[name];
    buttons[name] = button;
    button.title = `${help} (${keys.replaceAll(" ", " or ")})`;
    if (/^[A-Z?]( |$)/.test(keys)) button.append(made("kbd", keys[0]));
    button.addEventListener("click", run);
  }
  for (const [keys, help] of Object.values(COMMANDS)) {
    const row = element("keys", HTMLElement).appendChild(made("div", ""));
    row.append(made("dt", keys.replaceAll(" ", " or ")), made("dd", help));
  }
  buttons.finding.disabled = !data.findings.length;

  leadList.append(new Option("Used lead", "used"), new Option("All leads", "all"));
  if (data.leads.length > 2) {
    leadList.append(...data.leads.map(({ name }, i) => new Option(`With ${name}`, String(i))));
  }
  leadList.value = data.leads.length > 3 ? "used" : "all";
  leadList.hidden = data.leads.length < 2;
  leadList.addEventListener("change", refresh);
  episodeList.addEventListener("change", () => {
    if (episodeList.selectedIndex) show(state.episodes[episodeList.selectedIndex - 1]);
  });
  subjectField.addEventListener("input", () => {
    state.subject = subjectField.value.trim();
    store();
    refresh();
  });
  tableField.addEventListener("change", async () => {
    for (const file of tableField.files ?? []) await openTable(file);
    tableField.value = ""; // so that the same file can be opened again
  });
}

/** @param {KeyboardEvent} event */
function onKey(event) {
  const typing = event.target === subjectField;
  if (typing && ["Enter", "Escape"].includes(event.key)) return subjectField.blur();
  const run = commandFor(event);
  const choosing = event.target instanceof HTMLSelectElement && /^Arrow(Up|Down)/.test(event.key);
  if (!run || choosing || element("help", HTMLDialogElement).open) return;
  if (typing && run !== COMMANDS.save[2]) return;
  event.preventDefault();
  run();
}

function startPage() {
  if (!hasContext) context.canvas.parentElement?.remove();
  setUpControls();
  write("held", heldText());
  const stored = restore();
  detail.begin(state.view);
  if (stored) {
    const { start, end } = stored.view;
    goTo((start + end) / 2, end - start);
    select(stored.selection);
  } else {
    goTo(state.episodes[0]?.start ?? 0, usualLength());
    select(
      state.episodes[0] ??
        (data.duration <= LONGEST_STRIP ? { start: 0, end: data.duration } : null),
    );
  }
  const hint =
    "Drag along the Episodes row to select a stretch. Only time with your label is saved.";
  say(state.labels.length ? "Your earlier work on this recording is restored." : hint);
  state.render = render;
  render();

  for (const panel of [overview, detail, context]) listen(panel);
  new ResizeObserver(refresh).observe(detail.canvas);
  addEventListener("keydown", onKey);
  addEventListener("beforeunload", (event) => {
    if (state.labels.length) store(); // for the view
    if (isUnsaved()) event.preventDefault();
  });
}

startPage();
