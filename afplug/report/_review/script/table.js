// The labels as the CSV table that `afplug.datasets.load_folder` reads.

import { AF, joined, NOISE, NOT_AF, RHYTHMS, rounded, without } from "./labels.js";
import { data } from "./recording.js";

/** @import {Label} from "./recording.js" */

const SPELLINGS = new Map([
  ...[...RHYTHMS, NOISE].map((label) => spelled(label, label)),
  ...["afib", "atrial fibrillation", "1"].map((text) => spelled(text, AF)),
  ...["n", "normal", "sr", "nsr", "sinus", "no af", "0"].map((text) => spelled(text, NOT_AF)),
  spelled("afl", "flutter"),
]);

/** @param {string} text @param {string} label @returns {[string, string]} */
function spelled(text, label) {
  return [text.toLowerCase(), label];
}

/** An apostrophe keeps a spreadsheet from taking text as a formula. @param {string} text */
function cell(text) {
  const guarded = text.replace(/(^|;)(?=[\s"]*[-=+@])/g, "$1'");
  return /[",;\t\r\n]/.test(guarded) ? `"${guarded.replaceAll('"', '""')}"` : guarded;
}

/** @param {Label[]} labels @param {string} subject */
export function writeTable(labels, subject) {
  const rows = labels.map(({ start, end, label }) => {
    const times = [start, end].map((time) => String(rounded(time + data.offset)));
    return [data.file, ...times, label, subject];
  });
  const text = [["file", "start", "end", "label", "subject"], ...rows]
    .map((row) => `${(subject ? row : row.slice(0, -1)).map(cell).join(",")}\r\n`)
    .join("");
  // Excel needs a byte-order mark to see UTF-8.
  return /[^ -~\r\n]/.test(text) ? `\ufeff${text}` : text;
}

/** In UTF-8 or, as spreadsheets also save it, UTF-16 or Windows-1252. @param {Uint8Array} bytes */
function decoded(bytes) {
  const encoding = { 255: "utf-16le", 254: "utf-16be" }[bytes[0]] ?? "utf-8";
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder("windows-1252").decode(bytes);
  }
}

/** @param {string} text */
function split(text) {
  const separator = text.match(/[,;\t]/)?.[0] ?? ",";
  const cells = `(?:"([^"]*(?:""[^"]*)*)"|([^${separator}\r\n]*))(${separator}|\r\n?|\n|$)`;
  /** @type {string[][]} */
  const rows = [[]];
  for (const [, quoted, plain, after] of text.matchAll(new RegExp(cells, "g"))) {
    const content = (quoted?.replaceAll('""', '"') ?? plain).trim();
    rows[rows.length - 1].push(content.replace(/(^|;)'(?=[\s"]*[-=+@])/g, "$1"));
    if (after !== separator) rows.push([]);
  }
  return rows;
}

/** Whether a row's file is this one, with or without folders and suffix. @param {string} name */
function isThisFile(name) {
  const [theirs, ours] = [name, data.file].map((path) =>
    path.normalize("NFKC").toLowerCase().trim().split(/[/\\]/).reverse(),
  );
  const sameFolders = theirs.every((part, i) => !i || i >= ours.length || part === ours[i]);
  return sameFolders && [ours[0], ours[0].replace(/\.[^.]*$/, "")].includes(theirs[0]);
}

/** @param {string} text @param {number} row */
function secondsIn(text, row) {
  if (!/^\d+([.,]\d+)?$/.test(text)) throw new Error(`row ${row} needs its times in seconds`);
  return rounded(Number(text.replace(",", ".")) - data.offset);
}

/**
 * This recording's labels in a table, and a count of the rows that are not wholly about it.
 * @param {Uint8Array} bytes
 * @throws {Error} With the row and the cause.
 */
export function readTable(bytes) {
  const [header, ...rows] = split(decoded(bytes));
  const places = ["file", "label", "start", "end", "subject"].map((name) =>
    header.findIndex((heading) => heading.toLowerCase() === name),
  );
  if (places[0] < 0 || places[1] < 0) throw new Error("it is no CSV with columns file and label");
  /** @type {Label[]} */
  const timed = [];
  const whole = { start: 0, end: data.duration, label: "" };
  let [subject, others] = ["", 0];
  for (const [index, cells] of rows.entries()) {
    const [file, text, from, to, person] = places.map((place) => cells[place] ?? "");
    const row = index + 2;
    if (!isThisFile(file)) {
      others += Number(cells.some(Boolean));
      continue;
    }
    if (!text) throw new Error(`row ${row} has no label`);
    const label = SPELLINGS.get(text.toLowerCase()) ?? text;
    subject ||= person;
    if (!from && !to) {
      if (whole.label && whole.label !== label) throw new Error(`row ${row} contradicts another`);
      whole.label = label;
      continue;
    }
    const [start, end] = [secondsIn(from, row), secondsIn(to, row)];
    if (end <= start) throw new Error(`row ${row} does not end after it starts`);
    const inside = { start: Math.max(start, 0), end: Math.min(end, data.duration), label };
    others += Number(start < 0 || end > data.duration + 1 || inside.start >= inside.end);
    if (inside.start < inside.end) timed.push(inside);
  }
  const labels = joined(timed);
  const clash = labels.find(({ start }, i) => i && start < labels[i - 1].end);
  if (clash) throw new Error(`two rows give different labels at ${clash.start + data.offset} s`);
  if (whole.label) labels.push(...without([whole], labels));
  if (!labels.length && others) throw new Error(`it has no row for ${data.file}`);
  return { labels: joined(labels), subject, others };
}
