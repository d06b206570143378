// A canvas whose width is a stretch of time. Positions are in CSS pixels.

import { clamp, element } from "./recording.js";

/** @import {Span} from "./recording.js" */

export const GUTTER = 84; // for the rows' names
const MARGIN = 8;
export const COLOURS = {
  af: "#d9480f",
  accent: "#2b6cb0",
  ink: "#1a202c",
  muted: "#5f6b7a",
  grey: "#aab2bd",
  rule: "#e3e7ec",
};

export class Panel {
  /** @param {string} id */
  constructor(id) {
    this.canvas = element(id, HTMLCanvasElement);
    this.pen = /** @type {CanvasRenderingContext2D} */ (this.canvas.getContext("2d"));
    this.span = { start: 0, end: 1 };
    this.right = GUTTER + 1;
    this.height = 0;
    /** @type {Map<string, CanvasPattern | null>} */
    this.patterns = new Map();
  }

  /** Clears it, at its present size, to show `span`. @param {Span} span */
  begin(span) {
    const { canvas, pen } = this;
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    const pixels = [width, height].map((size) => Math.round(size * devicePixelRatio));
    if (canvas.width !== pixels[0] || canvas.height !== pixels[1]) {
      [canvas.width, canvas.height] = pixels;
    }
    this.span = span;
    this.right = Math.max(width - MARGIN, GUTTER + 1);
    this.height = height;
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.clearRect(0, 0, width, height);
    pen.textBaseline = "middle";
    pen.lineJoin = "bevel";
  }

  get width() {
    return this.right - GUTTER;
  }

  /** Pixels a second. */
  get scale() {
    return this.width / (this.span.end - this.span.start || 1);
  }

  /** @param {number} time */
  x(time) {
    return GUTTER + (time - this.span.start) * this.scale;
  }

  /** @param {number} x */
  time(x) {
    return this.span.start + (x - GUTTER) / this.scale;
  }

  /** The left and width of a span's visible part, which is never too thin to see. @param {Span} span */
  extent({ start, end }) {
    const [left, right] = [start, end].map((time) => clamp(this.x(time), GUTTER, this.right));
    return [left, Math.max(right - left, 2)];
  }

  /**
   * @param {string | CanvasPattern} fill
   * @param {number} x @param {number} y @param {number} width @param {number} height
   */
  box(fill, x, y, width, height) {
    this.pen.fillStyle = fill;
    this.pen.fillRect(x, y, width, height);
  }

  /**
   * Text that is wider than `room` is left out. A `backing` colour keeps it legible on a pattern.
   * @param {string} text @param {number} x @param {number} y
   * @param {{colour?: string, align?: number, bold?: boolean, room?: number, backing?: string}} style
   *   `align` is 0 for left, 0.5 for centred and 1 for right.
   */
  text(text, x, y, { colour = COLOURS.muted, align = 0, bold, room = Infinity, backing } = {}) {
    if (room < 8) return;
    this.pen.font = `${bold ? "bold " : ""}11px system-ui, sans-serif`;
    const { width } = this.pen.measureText(text);
    if (width > room) return;
    if (backing) this.box(backing, x - align * width - 2, y - 6, width + 4, 12);
    this.pen.fillStyle = colour;
    this.pen.fillText(text, x - align * width, y + 0.5);
  }

  /** Diagonal lines that rise, or with `falling` fall. @param {string} colour */
  hatch(colour, falling = false) {
    const key = colour + falling;
    if (!this.patterns.has(key)) {
      const tile = new OffscreenCanvas(6, 6);
      const pen = /** @type {OffscreenCanvasRenderingContext2D} */ (tile.getContext("2d"));
      pen.fillStyle = colour;
      for (let i = 0; i < 6; i++) {
        for (const x of [i, (i + 1) % 6]) pen.fillRect(x, falling ? i : 5 - i, 1, 1);
      }
      this.patterns.set(key, this.pen.createPattern(tile, "repeat"));
    }
    return this.patterns.get(key) ?? colour;
  }

  /** @param {number} top @param {number} height @param {() => void} draw */
  clipped(top, height, draw) {
    this.pen.save();
    this.pen.beginPath();
    this.pen.rect(GUTTER, top, this.width, height);
    this.pen.clip();
    draw();
    this.pen.restore();
  }
}
