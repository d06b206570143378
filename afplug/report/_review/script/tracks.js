// The three panels, each a stack of rows over one time axis.

import { drawBeats, drawEcg, LONGEST_ECG_VIEW } from "./ecg.js";
import { AF, NOT_AF, overlaps } from "./labels.js";
import { COLOURS, GUTTER, Panel } from "./panel.js";
import {
  AFTER_GAP,
  beatCodes,
  beatIndex,
  beats,
  clamp,
  data,
  elapsed,
  element,
  probability,
} from "./recording.js";
import { state, viewLength } from "./state.js";

/**
 * @import {Span} from "./recording.js"
 * @import {Segment} from "./labels.js"
 * @typedef {(panel: Panel, top: number, height: number) => void} Draw
 * @typedef {[name: string, height: number, draw: Draw]} Row A height of 0 takes what is left.
 */

export const EPISODE_ROW = 24;
const AXIS = 16;
const SHORTEST_INTERVAL = 0.2;
const MOST_DOTS = 2500; // beyond which the tachogram shows density
const CONTEXT_FROM = 600; // seconds of recording; in fewer, the overview has enough detail
const TICKS = [0.2, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800];
TICKS.push(...[1, 2, 3, 6, 12, 24, 48, 168, 720].map((hours) => 3600 * hours));

export const overview = new Panel("overview");
export const detail = new Panel("detail");
export const context = new Panel("context");
export const hasContext = data.leads.length > 0 && data.duration > CONTEXT_FROM;

/** @template {Span} T @param {Panel} panel @param {T[]} spans */
function visible(panel, spans) {
  return spans.filter((span) => overlaps(span, panel.span));
}

/** @param {Segment} segment */
export function titleOf({ label, reviewed }) {
  if (!reviewed) return "AF?";
  return label === AF ? "✓ AF" : label === NOT_AF ? "✕ not AF" : label;
}

/** Shape and text tell the labels apart, as well as colour. @type {Draw} */
function drawSegments(panel, top, height) {
  for (const segment of visible(panel, state.segments)) {
    const [left, width] = panel.extent(segment);
    const { label, reviewed } = segment;
    const colour = label === AF ? COLOURS.af : label === NOT_AF ? COLOURS.accent : COLOURS.muted;
    const solid = label === AF && reviewed;
    if (label === AF) {
      panel.box(solid ? colour : `${colour}40`, left, top + 2, width, height - 4);
      if (!solid) panel.box(panel.hatch(colour), left, top + 2, width, height - 4);
    } else {
      panel.box(`${colour}22`, left, top + 2, width, height - 4);
      panel.box(colour, left, label === NOT_AF ? top + height - 5 : top + 2, width, 3);
    }
    const style = solid
      ? { colour: "white" }
      : { colour: COLOURS.ink, backing: reviewed ? "" : "white" };
    panel.text(titleOf(segment), left + 7, top + height / 2, {
      ...style,
      bold: true,
      room: width - 9,
    });
  }
}

/** @type {Draw} */
function drawFindings(panel, top, height) {
  const findings = visible(panel, data.findings);
  for (const finding of findings) {
    const [left, width] = panel.extent(finding);
    panel.box("#6b46c1", left, top + height - 4, width, 3);
    panel.box("#6b46c1", left, top + 1, 1, height - 2);
  }
  let free = 0; // names do not overprint: one that starts under another follows it
  for (const finding of findings) {
    const [left, width] = panel.extent(finding);
    if (left + width < free) continue;
    const x = Math.max(left, free) + 4;
    panel.text(finding.label, x, top + height / 2 - 2, {
      colour: COLOURS.ink,
      backing: "white",
      room: panel.right - x,
    });
    free = x + 7 * finding.label.length;
  }
}

/** @param {Span[]} spans @param {string} name @returns {Draw} */
function hatched(spans, name) {
  return (panel, top, height) => {
    for (const span of visible(panel, spans)) {
      const [left, width] = panel.extent(span);
      panel.box("#d5d9df", left, top + 1, width, height - 2);
      panel.box(panel.hatch(COLOURS.muted, true), left, top + 1, width, height - 2);
      panel.text(name, left + 7, top + height / 2, { room: width - 9, backing: "white" });
    }
  };
}

/** @type {Draw} */
function drawTachogram(panel, top, height) {
  const { pen } = panel;
  const perSecond = (height - 4) / (data.longestInterval - SHORTEST_INTERVAL);
  /** @param {number} seconds */
  const depth = (seconds) => clamp((data.longestInterval - seconds) * perSecond + 2, 1, height - 2);
  for (const segment of visible(panel, state.segments)) {
    const [left, width] = panel.extent(segment);
    if (segment.label === AF) panel.box(`${COLOURS.af}18`, left, top, width, height);
  }
  const tick = [0.25, 0.5, 1].find((seconds) => seconds * perSecond >= 16) ?? 1;
  for (let seconds = tick; seconds < data.longestInterval; seconds += tick) {
    const y = Math.round(depth(seconds));
    panel.box(COLOURS.rule, GUTTER, top + y, panel.width, 1);
    if (y > 4 && y < height - 4) panel.text(`${seconds}`, GUTTER - 4, top + y, { align: 1 });
  }
  const [first, stop] = [beatIndex(panel.span.start), beatIndex(panel.span.end + 0.001)];
  if (stop - first <= MOST_DOTS) {
    const size = clamp(Math.sqrt((panel.width * height) / (stop - first)) / 7, 2, 4);
    for (let i = first; i < stop; i++) {
      if (beatCodes[i] >= AFTER_GAP) continue;
      const y = top + depth(beats[i] - beats[i - 1]);
      panel.box(COLOURS.ink, panel.x(beats[i]) - size / 2, y - size / 2, size, size);
    }
    return;
  }
  const { width, scale, span } = panel;
  const image = new ImageData(width, height);
  const opacity = clamp((250 * width) / (stop - first), 12, 130);
  for (let i = first; i < stop; i++) {
    if (beatCodes[i] >= AFTER_GAP) continue;
    const x = Math.min(Math.floor((beats[i] - span.start) * scale), width - 1);
    const alpha = 4 * (Math.floor(depth(beats[i] - beats[i - 1])) * width + x) + 3;
    image.data[alpha] = Math.max(image.data[alpha] + opacity, 70);
  }
  const layer = new OffscreenCanvas(width, height);
  layer.getContext("2d")?.putImageData(image, 0, 0);
  pen.drawImage(layer, GUTTER, top);
}

/** In each pixel's time, the mean and, paler, the highest. @type {Draw} */
function drawProbability(panel, top, height) {
  const { pen } = panel;
  const [base, unit] = [top + height, (height - 3) / 100];
  const [means, peaks] = [new Uint16Array(panel.width), new Uint16Array(panel.width)];
  for (let x = 0; x < panel.width; x++) {
    const first = Math.floor(panel.time(GUTTER + x) / data.probabilityStep);
    const stop = Math.max(first + 1, Math.floor(panel.time(GUTTER + x + 1) / data.probabilityStep));
    let [sum, count, most] = [0, 0, 0];
    for (let i = first; i < stop; i++) {
      if (!(probability[i] >= 0)) continue;
      sum += probability[i];
      count++;
      most = Math.max(most, probability[i]);
    }
    if (count) [means[x], peaks[x]] = [1.5 + (sum / count) * unit, 1.5 + most * unit];
  }
  for (const bars of [peaks, means]) {
    pen.fillStyle = bars === peaks ? "#c5d8ec" : "#6b9bcb";
    // Equal neighbours are one rectangle.
    for (let [from, x] = [0, 1]; x <= bars.length; x++) {
      if (bars[x] === bars[from]) continue;
      pen.fillRect(GUTTER + from, base, x - from, -bars[from]);
      from = x;
    }
  }
  const y = Math.round(base - 1 - 100 * data.threshold * unit);
  panel.box(panel.hatch(COLOURS.muted), GUTTER, y, panel.width, 1);
}

/** @type {Draw} */
function drawAxis(panel, top, height) {
  const step = TICKS.find((seconds) => seconds * panel.scale >= 80) ?? data.duration;
  for (let i = Math.ceil(panel.span.start / step); i * step <= panel.span.end; i++) {
    const x = Math.round(panel.x(i * step));
    panel.box(COLOURS.grey, x, top, 1, 5);
    const text = elapsed(i * step, step < 1 ? 1 : 0);
    panel.text(text, x + 3, top + height / 2 + 1, { room: panel.right - x });
  }
}

/** @param {Panel} panel @param {Span} span @param {Row[]} rows */
function drawRows(panel, span, rows) {
  panel.begin(span);
  const left = Math.max(
    rows.reduce((rest, [, height]) => rest - height, panel.height),
    8,
  );
  let top = 0;
  for (const [name, fixed, draw] of rows) {
    const height = fixed || left;
    if (top) panel.box(COLOURS.rule, GUTTER, top, panel.width, 1);
    panel.text(name, 7, top + height / 2);
    draw(panel, top, height);
    top += height;
  }
  const { selection } = state;
  if (!selection || selection.end < span.start || selection.start > span.end) return;
  const bottom = panel === context ? top : top - AXIS;
  const [x, width] = panel.extent(selection);
  panel.box(`${COLOURS.accent}0a`, x, 0, width, bottom);
  panel.box(COLOURS.accent, x, 0, width, 2);
  for (const time of [selection.start, selection.end]) {
    if (time < span.start || time > span.end) continue;
    const edge = Math.round(panel.x(time));
    panel.box(COLOURS.accent, edge - 1, 0, panel === detail ? 2 : 1, bottom);
    if (panel === detail) panel.box(COLOURS.accent, edge - 4, 1, 8, EPISODE_ROW - 2);
  }
}

/** @param {Span[]} spans @param {Row} row */
function ifAny(spans, row) {
  return spans.length ? [row] : [];
}

/** @type {Row} */
const FINDINGS = ["Findings", 16, drawFindings];
/** @type {Row} */
const UNREADABLE = ["Unreadable", 13, hatched(data.unreadable, "unreadable")];
/** @type {Row} */
const TACHOGRAM = ["RR, s", 0, drawTachogram];
/** @type {Row} */
const TIME = ["From start", AXIS, drawAxis];
const LEFT_OUT = ifAny(data.leftOut, ["ECG left out", 13, hatched(data.leftOut, "left out")]);

/** What the overview last showed. It is the slowest to draw, and scrolling leaves it as it is. @type {unknown[]} */
let drawn = [];

function drawOverview() {
  const { clientWidth, clientHeight } = overview.canvas;
  const shown = [state.segments, state.selection, clientWidth, clientHeight, devicePixelRatio];
  if (shown.some((value, i) => value !== drawn[i])) {
    drawn = shown;
    drawRows(overview, { start: 0, end: data.duration }, [
      ["Episodes", 20, drawSegments],
      FINDINGS,
      UNREADABLE,
      ...LEFT_OUT,
      TACHOGRAM,
      ["P(AF)", 22, drawProbability],
      TIME,
    ]);
  }
  const [left, width] = overview.extent(state.view);
  const { style } = element("window", HTMLElement);
  Object.assign(style, { left: `${left - 1}px`, width: `${width + 2}px` });
}

function drawDetail() {
  /** @type {Row[]} */
  const ecg = [
    ["Beats", 18, drawBeats],
    ["", 0, drawEcg],
  ];
  /** @type {Row[]} */
  const intervals = [...LEFT_OUT, TACHOGRAM, ["P(AF)", 44, drawProbability]];
  const showsEcg = data.leads.length > 0 && viewLength() <= LONGEST_ECG_VIEW;
  if (!data.leads.length) intervals.unshift(["Beats", 18, drawBeatsIfFew]);
  drawRows(detail, state.view, [
    ["Episodes", EPISODE_ROW, drawSegments],
    ...ifAny(data.findings, FINDINGS),
    ...ifAny(data.unreadable, UNREADABLE),
    ...(showsEcg ? ecg : intervals),
    TIME,
  ]);
  const x = Math.round(detail.x(state.cursor));
  for (let y = EPISODE_ROW; y < detail.height - AXIS; y += 7) detail.box(COLOURS.muted, x, y, 1, 3);
  detail.text("▲", x + 0.5, detail.height - AXIS - 4, { colour: COLOURS.ink, align: 0.5 });
}

/** @type {Draw} */
function drawBeatsIfFew(panel, top, height) {
  if (viewLength() <= LONGEST_ECG_VIEW) drawBeats(panel, top, height);
}

/** The minutes around the view, which are too few pixels of the overview to show a rhythm. */
function drawContext() {
  const length = Math.min(Math.max(10 * viewLength(), 240), data.duration);
  const start = clamp(state.view.start + (viewLength() - length) / 2, 0, data.duration - length);
  drawRows(context, { start, end: start + length }, [TACHOGRAM, ["P(AF)", 16, drawProbability]]);
  const [left, width] = context.extent(state.view);
  context.pen.strokeStyle = COLOURS.ink;
  context.pen.strokeRect(left, 0.5, width, context.height - 1);
}

export function drawPanels() {
  drawOverview();
  drawDetail();
  if (hasContext) drawContext();
}
