// What the page holds of the recording and its result. Times are in seconds.

/**
 * @typedef {{start: number, end: number}} Span
 * @typedef {Span & {label: string}} Label
 *
 * @typedef {object} Lead
 * @property {string} name
 * @property {number} rate Of the samples here, in hertz.
 * @property {number} recordedRate
 * @property {number} step The millivolts in a unit of the samples.
 * @property {number} low The typical lowest voltage, from the baseline.
 * @property {number} high
 * @property {Record<number, string>} blocks Packed, by number. Those left out are absent.
 *
 * @typedef {object} Data
 * @property {string} key Identifies the recording in the browser's storage.
 * @property {string} file
 * @property {number} offset Where the recording starts in its file.
 * @property {number} duration
 * @property {number | null} clock Its local start time, as if in UTC, since 1970.
 * @property {number} threshold
 * @property {Span[]} episodes
 * @property {Label[]} findings In order of start. They may overlap.
 * @property {Span[]} doubtful The most doubtful first.
 * @property {Span[]} unreadable
 * @property {Span[]} neverJudged Unreadable time that no label adds to the burden.
 * @property {string} beats Packed, in ms.
 * @property {string} beatCodes Packed: an index into BEAT_LETTERS, plus AFTER_GAP.
 * @property {number} longestInterval The top of the tachogram.
 * @property {string} probability Packed, in percent, with -1 where there is none.
 * @property {number} probabilityStep
 * @property {Lead[]} leads
 * @property {(Span & {lead: number})[]} used
 * @property {Span[]} leftOut Where the lead that was used is not in the page.
 */

export const BLOCK = 60;
export const BEAT_LETTERS = "NSVPQ";
export const AFTER_GAP = 8;
const MISSING = -(2 ** 29);
const MOST_CACHED = 256;

/**
 * @template {HTMLElement} T
 * @param {string} id
 * @param {new () => T} type
 */
export function element(id, type) {
  const found = document.getElementById(id);
  if (found instanceof type) return found;
  throw new Error(`the page has no ${type.name} #${id}`);
}

/** @type {Data} */
export const data = JSON.parse(element("data", HTMLScriptElement).text);

/** The inverse of `pack` in ecg.py. @param {string} packed */
async function unpack(packed) {
  const text = atob(packed);
  const deflated = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) deflated[i] = text.charCodeAt(i);
  const inflater = new DecompressionStream("deflate");
  const stream = new Response(deflated).body?.pipeThrough(inflater);
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const n = bytes.length / 4;
  const values = new Float64Array(n);
  for (let i = 0, value = 0; i < n; i++) {
    const code =
      bytes[i] | (bytes[n + i] << 8) | (bytes[2 * n + i] << 16) | (bytes[3 * n + i] << 24);
    value += (code >>> 1) ^ -(code & 1);
    values[i] = value;
  }
  return values;
}

export const beats = (await unpack(data.beats)).map((ms) => ms / 1000);
export const beatCodes = await unpack(data.beatCodes);
export const probability = await unpack(data.probability);

/** @type {Map<string, Float64Array | null>} */
const cache = new Map();

/**
 * A block's millivolts, with NaN where one is missing. It is null if the block was left out, or
 * until it is unpacked, which calls `ready`.
 * @param {number} index The lead's.
 * @param {number} block
 * @param {() => void} ready
 */
export function samples(index, block, ready) {
  const { blocks, step } = data.leads[index];
  const key = `${index} ${block}`;
  if (!cache.has(key) && block in blocks) {
    cache.set(key, null);
    unpack(blocks[block]).then((values) => {
      const millivolts = values.map((value) => (value === MISSING ? NaN : value * step));
      cache.set(key, millivolts);
      const most = Math.max(MOST_CACHED, 10 * data.leads.length);
      for (const old of [...cache.keys()].slice(0, -most)) cache.delete(old);
      ready();
    });
  }
  return cache.get(key) ?? null;
}

/** The index of the first beat at or after a time. @param {number} time */
export function beatIndex(time) {
  let [low, high] = [0, beats.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (beats[middle] < time) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** As h:mm:ss. @param {number} time @param {number} decimals */
export function elapsed(time, decimals = 0) {
  const iso = new Date(Math.round(1000 * time)).toISOString();
  return Math.floor((time + 0.0005) / 3600) + iso.slice(13, decimals ? 20 + decimals : 19);
}

/** A duration in its two largest units. @param {number} seconds */
export function lasting(seconds) {
  if (seconds < 59.95) return `${Number(seconds.toFixed(1))} s`;
  const [count, large, small] =
    seconds < 3599.5 ? [Math.round(seconds), "min", "s"] : [Math.round(seconds / 60), "h", "min"];
  return `${Math.floor(count / 60)} ${large}${count % 60 ? ` ${count % 60} ${small}` : ""}`;
}

/** Never rounds some down to none, nor most up to all. @param {number} share */
export function percent(share) {
  if (Number.isNaN(share)) return "–";
  if (share > 1e-9 && share < 0.001) return "<0.1%";
  if (share > 0.999 && share < 1 - 1e-9) return ">99.9%";
  return `${Number((100 * share).toFixed(1))}%`;
}

/** @param {number} value @param {number} low @param {number} high */
export function clamp(value, low, high) {
  return Math.max(low, Math.min(high, value));
}
