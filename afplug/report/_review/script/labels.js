// The reviewer's labels, which lie over the detector's episodes. Lists of spans are in order and
// do not overlap, and no function changes the list that it is given.

import { data } from "./recording.js";

/**
 * @import {Label, Span} from "./recording.js"
 * @typedef {Label & {reviewed: boolean}} Segment
 */

export const AF = "AF";
export const NOT_AF = "not AF";
export const NOISE = "noise";
/** The labels whose time counts as judged. */
export const RHYTHMS = [AF, NOT_AF, "flutter", "paced", "other"];

/** To the millisecond, so that ends that meet are equal. @param {number} time */
export function rounded(time) {
  return Math.round(1000 * time) / 1000;
}

/** @param {Span} a @param {Span} b */
export function overlaps(a, b) {
  return a.start < b.end && b.start < a.end;
}

/** @param {Span[]} spans */
export function total(spans) {
  return spans.reduce((sum, span) => sum + span.end - span.start, 0);
}

/**
 * The parts of `spans` that `others` do not cover.
 * @template {Span} T
 * @param {T[]} spans
 * @param {Span[]} others
 */
export function without(spans, others) {
  const parts = [];
  let first = 0;
  for (const span of spans) {
    while (first < others.length && others[first].end <= span.start) first++;
    let start = span.start;
    for (let i = first; i < others.length && others[i].start < span.end; i++) {
      if (others[i].start > start) parts.push({ ...span, start, end: others[i].start });
      start = others[i].end;
    }
    if (start < span.end) parts.push({ ...span, start });
  }
  return parts;
}

/** In order, with equal labels that touch joined. @param {Label[]} labels */
export function joined(labels) {
  /** @type {Label[]} */
  const result = [];
  for (const { start, end, label } of labels.toSorted((a, b) => a.start - b.start)) {
    const last = result.at(-1);
    if (last?.label === label && start <= last.end) last.end = Math.max(last.end, end);
    else result.push({ start, end, label });
  }
  return result;
}

/**
 * With `span` given a label, or cleared of any.
 * @param {Label[]} labels
 * @param {Span} span
 * @param {string} [label]
 */
export function labelled(labels, span, label) {
  return joined([...without(labels, [span]), ...(label ? [{ ...span, label }] : [])]);
}

/**
 * With a segment's ends moved, which also accepts it. The time that it gives up goes to the label
 * that it touched. If there is none, what is cut from a detected episode is rejected.
 * @param {Label[]} labels
 * @param {Label} segment
 * @param {Span} moved
 */
export function resized(labels, segment, moved) {
  let result = labels;
  for (const freed of without([segment], [moved])) {
    const neighbour = labels.find(
      ({ start, end, label }) =>
        label !== segment.label && (end === freed.start || start === freed.end),
    );
    result = labelled(result, freed, neighbour?.label);
    if (neighbour || segment.label !== AF) continue;
    for (const part of without([freed], without([freed], data.episodes))) {
      result = labelled(result, part, NOT_AF);
    }
  }
  return labelled(result, moved, segment.label);
}

/**
 * The labels, and what they leave of the detector's episodes.
 * @param {Label[]} labels
 * @returns {Segment[]}
 */
export function segmentsOf(labels) {
  return [
    ...labels.map((label) => ({ ...label, reviewed: true })),
    ...without(data.episodes, labels).map((span) => ({ ...span, label: AF, reviewed: false })),
  ].sort((a, b) => a.start - b.start);
}

/** The segments that are AF, or were to the detector. @param {Segment[]} segments */
export function episodesAmong(segments) {
  let next = 0;
  return segments.filter((segment) => {
    while (data.episodes[next]?.end <= segment.start) next++;
    return segment.label === AF || data.episodes[next]?.start < segment.end;
  });
}

/** The share of judged time in AF; NaN if none is judged. @param {Label[]} labels */
export function burden(labels) {
  const unjudged = [
    data.neverJudged,
    without(data.unreadable, labels),
    labels.filter(({ label }) => !RHYTHMS.includes(label)),
  ];
  const judged = unjudged.reduce(without, [{ start: 0, end: data.duration }]);
  const af = segmentsOf(labels).filter(({ label }) => label === AF);
  return 1 - total(without(judged, af)) / total(judged);
}
