// The ECG on its grid, with its beats.

import { overlaps } from "./labels.js";
import { COLOURS, GUTTER } from "./panel.js";
import {
  AFTER_GAP,
  BEAT_LETTERS,
  BLOCK,
  beatCodes,
  beatIndex,
  beats,
  clamp,
  data,
  element,
  samples,
} from "./recording.js";
import { refresh, state } from "./state.js";

/**
 * @import {Panel} from "./panel.js"
 * @import {Span} from "./recording.js"
 */

const STRIP = 16; // seconds of a recording that is shown whole
export const LONGEST_ECG_VIEW = 300;

/** The pixels in a millimetre of paper. A strip fills the width. @param {Panel} panel */
export function millimetre(panel) {
  return data.duration <= STRIP ? clamp(panel.width / (25 * data.duration), 3, 8) : 4;
}

/** The leads to draw, from the top, where `used` was used. @param {number} used */
function leadsShown(used) {
  const choice = element("leads", HTMLSelectElement).value;
  const others = [...data.leads.keys()].filter((index) => index !== used);
  if (choice === "all") return [used, ...others];
  if (choice === "used") return [used];
  return [used, Number(choice) === used ? others[0] : Number(choice)];
}

/** 10 mm/mV, halved or doubled until a typical lead fits a row. @param {number} height In mm. */
function fittingGain(height) {
  const leads = leadsShown(data.used[0].lead).map((index) => data.leads[index]);
  const swings = leads.map(({ low, high }) => 10 * (high - low)).sort((a, b) => a - b);
  const swing = swings[swings.length >> 1];
  if (swing > 1.1 * height) return 10 / 2 ** Math.ceil(Math.log2(swing / (1.1 * height)));
  return swing < 3 ? 10 * 2 ** Math.ceil(Math.log2(3 / swing)) : 10;
}

/** Returns the seconds in a large square. @param {Panel} panel @param {number} top @param {number} height */
function drawGrid(panel, top, height) {
  const large = [0.2, 1, 5, 30].find((seconds) => seconds * panel.scale >= 9) ?? 60;
  const fine = (large / 5) * panel.scale >= 3;
  for (const parts of fine ? [5, 1] : [1]) {
    const colour = parts === 1 && fine ? "#efb4b4" : "#fae3e3";
    const step = large / parts;
    for (let i = Math.ceil(panel.span.start / step); i * step <= panel.span.end; i++) {
      panel.box(colour, Math.round(panel.x(i * step)), top, 1, height);
    }
    for (let y = 0; y < height; y += (5 * millimetre(panel)) / parts) {
      panel.box(colour, GUTTER, top + Math.round(y), panel.width, 1);
    }
  }
  return large;
}

/**
 * The samples of a lead within a span, a block at a time, each with the time of its first.
 * @param {number} index @param {Span} span
 */
function piecesOf(index, { start, end }) {
  const { rate } = data.leads[index];
  const pieces = [];
  // A block more on each side is unpacked, to be ready for scrolling.
  for (let block = Math.floor(start / BLOCK) - 1; (block - 1) * BLOCK < end; block++) {
    const [first, last] = [start, end].map((time) => Math.round((time - block * BLOCK) * rate));
    const from = Math.max(first - 1, 0);
    const values = samples(index, block, refresh)?.subarray(from, Math.max(last + 2, 0));
    if (values?.length) pieces.push({ time: block * BLOCK + from / rate, values });
  }
  return pieces;
}

/**
 * @param {Panel} panel @param {number} index The lead's. @param {Span} span
 * @param {number} middle The row's. @param {number} gain In pixels a millivolt.
 */
function drawTrace(panel, index, span, middle, gain) {
  const { rate, low, high } = data.leads[index];
  const pieces = piecesOf(index, span);
  const stride = Math.ceil(((span.end - span.start) * rate) / 4000);
  const probe = [];
  for (const { values } of pieces) {
    for (let i = 0; i < values.length; i += stride) probe.push(values[i]);
  }
  const sorted = Float64Array.from(probe.filter(Number.isFinite)).sort();
  const zero = middle + gain * (sorted[sorted.length >> 1] + (low + high) / 2);

  const { pen } = panel;
  const step = panel.scale / rate;
  const group = Math.max(1, Math.floor(1 / step)); // the samples in a pixel, of which the extremes are drawn
  let next = NaN;
  pen.beginPath();
  for (const { time, values } of pieces) {
    const left = panel.x(time);
    let connected = Math.abs(time - next) < 0.5 / rate;
    for (let i = 0; i < values.length; i += group) {
      let [least, most] = [i, i];
      for (let k = i + 1; k < Math.min(i + group, values.length); k++) {
        if (values[k] < values[least]) least = k;
        if (values[k] > values[most]) most = k;
      }
      for (const k of least === most ? [i] : [Math.min(least, most), Math.max(least, most)]) {
        const y = zero - gain * values[k];
        if (connected)
          pen.lineTo(left + k * step, y); // a canvas passes over NaN
        else pen.moveTo(left + k * step, y);
        connected = !Number.isNaN(y);
      }
    }
    next = connected ? time + values.length / rate : NaN;
  }
  pen.strokeStyle = "#111";
  pen.lineWidth = 1 / Math.min(devicePixelRatio, step < 0.2 ? 2 : 1);
  pen.stroke();
}

/**
 * @param {Panel} panel @param {number} index The lead's. @param {Span} span
 * @param {number} top @param {number} height
 */
function drawLeftOut(panel, index, span, top, height) {
  const { blocks } = data.leads[index];
  for (let block = Math.floor(span.start / BLOCK); block * BLOCK < span.end; block++) {
    if (block in blocks) continue;
    const start = Math.max(block * BLOCK, span.start);
    while ((block + 1) * BLOCK < span.end && !(block + 1 in blocks)) block++;
    const [left, width] = panel.extent({ start, end: Math.min((block + 1) * BLOCK, span.end) });
    panel.box("#eef0f3", left, top, width, height);
    const style = { align: 0.5, bold: true, room: width };
    panel.text("ECG left out of this page", left + width / 2, top + height / 2, style);
  }
}

/** @param {Panel} panel @param {number} top @param {number} height */
export function drawEcg(panel, top, height) {
  const count = leadsShown(0).length;
  const row = height / count;
  const mm = millimetre(panel);
  const gain = fittingGain(row / mm) * state.gain;
  const square = drawGrid(panel, top, height);
  panel.clipped(top, height, () => {
    for (const used of data.used.filter((span) => overlaps(span, panel.span))) {
      const start = Math.max(used.start, panel.span.start);
      const span = { start, end: Math.min(used.end, panel.span.end) };
      const [left, width] = panel.extent(span);
      if (start > panel.span.start) panel.box(COLOURS.accent, left, top, 2, height);
      for (const [place, index] of leadsShown(used.lead).entries()) {
        const y = top + place * row;
        drawLeftOut(panel, index, span, y, row);
        drawTrace(panel, index, span, y + row / 2, gain * mm);
        const { name } = data.leads[index];
        const title = `Lead ${name}${place || data.leads.length === 1 ? "" : ", used"}`;
        const style = { colour: COLOURS.ink, bold: !place, room: width, backing: "white" };
        panel.text(title, left + 5, y + 9, style);
      }
    }
  });
  // The calibration pulse is two large squares tall.
  const base = top + 5 * mm * Math.max(2, Math.floor(height / (10 * mm)));
  const pulse = `M${GUTTER / 2 - 10 - 2.5 * mm} ${base}h10v${-10 * mm}h${5 * mm}v${10 * mm}h10`;
  panel.pen.strokeStyle = COLOURS.ink;
  panel.pen.lineWidth = 1;
  panel.pen.stroke(new Path2D(pulse));
  const caption = [`${Number((10 / gain).toPrecision(3))} mV`, `grid ${square} s`];
  for (const [line, text] of caption.entries()) {
    panel.text(text, GUTTER / 2, base + 12 + 14 * line, { align: 0.5 });
  }
}

/** Each beat's type, and the intervals in ms. @param {Panel} panel @param {number} top @param {number} height */
export function drawBeats(panel, top, height) {
  const [first, stop] = [beatIndex(panel.span.start), beatIndex(panel.span.end)];
  const crowded = panel.width / (stop - first) < 13;
  const y = top + height / 2;
  let lettered = -Infinity;
  panel.clipped(top, height, () => {
    for (let i = first; i < Math.min(stop + 1, beats.length); i++) {
      const x = panel.x(beats[i]);
      const letter = BEAT_LETTERS[beatCodes[i] % AFTER_GAP];
      const bold = !"NQ".includes(letter);
      const colour = bold ? COLOURS.ink : COLOURS.accent;
      if (crowded) panel.box(bold ? colour : COLOURS.grey, x, top + height - 3, 1, 3);
      if (!crowded || (bold && x - lettered > 9)) {
        panel.text(letter, x, y, { colour, align: 0.5, bold });
        lettered = x;
      }
      if (crowded || beatCodes[i] >= AFTER_GAP) continue;
      const seconds = beats[i] - beats[i - 1];
      const width = seconds * panel.scale;
      panel.text((1000 * seconds).toFixed(0), x - width / 2, y, { align: 0.5, room: width - 12 });
    }
  });
}
