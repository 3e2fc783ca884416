// The embedded data, and a plan of the plate to draw on. Users' names only ever become text nodes.
"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const plan = data.plan;
const PRINTED_WIDTH = 720;

// Undoes `pack` in packing.py.
async function unpack({ first, step, width, data }) {
  const deflated = Uint8Array.from(atob(data), (character) => character.charCodeAt(0));
  const stream = new Response(deflated).body.pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const values = new Float64Array(bytes.length / width);
  for (let k = 0, multiple = first; k < values.length; k++) {
    let word = 0;
    for (let b = 0; b < width; b++) word |= bytes[b * values.length + k] << (8 * b);
    multiple += (word >>> 1) ^ -(word & 1);
    values[k] = multiple * step;
  }
  return values;
}

// By default as in the tables: four digits, or all those before the point.
function format(value, digits) {
  const size = Math.abs(value);
  digits ??= size < 1e7 ? Math.max(size.toFixed(0).length, 4) : 4;
  const rounded = Number(value.toPrecision(digits));
  if (size && (size < 1e-4 || size >= 1e7)) return rounded.toExponential().replace("-", "−");
  return String(rounded).replace("-", "−");
}

const withUnit = (text, unit) => (unit ? `${text} ${unit}` : text);
const inUnit = (text, unit) => (unit ? `${text} [${unit}]` : text);
const least = (values) => values.reduce((a, b) => (b < a ? b : a), Infinity);
const greatest = (values) => values.reduce((a, b) => (b > a ? b : a), -Infinity);
const between = (a, b, share = 0.5) => a.map((x, k) => x + share * (b[k] - x));

// The first of 1, 2, 2.5 and 5 times a power of ten that is at least `size`.
function roundStep(size) {
  const power = 10 ** Math.floor(Math.log10(size));
  return power * [1, 2, 2.5, 5, 10].find((factor) => factor * power >= size * (1 - 1e-9));
}

function element(parent, name, attributes = {}, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  node.textContent = text;
  return parent.appendChild(node);
}

// Lines through pixels
function path(parent, lines, kind) {
  const d = lines.map((line) => "M" + line.map((p) => p.map((x) => x.toFixed(1))).join("L"));
  return element(parent, "path", { d: d.join(""), class: kind });
}

function ring([x, y], radius, corners = 16) {
  const angles = Array.from({ length: corners + 1 }, (_, k) => (2 * Math.PI * k) / corners);
  return angles.map((a) => [x + radius * Math.sin(a), y - radius * Math.cos(a)]);
}

// The least and the greatest x, and the same of y
const boundsOf = (points) =>
  [0, 1].map((axis) => [least, greatest].map((pick) => pick(points.map((p) => p[axis]))));
const bounds = boundsOf(plan.outline.flat());
const spans = bounds.map(([low, high]) => high - low);

// Coordinates to about a thousandth of the plate, however far it is from the origin
function coordinate(x, fineness = 1000) {
  const decimals = Math.ceil(Math.log10(fineness / Math.max(...spans)));
  return String(Number(x.toFixed(Math.max(decimals, 0)))).replace("-", "−");
}
const place = (point) => `(${point.map((x) => coordinate(x)).join(", ")})`;

// An SVG that fills a holder, with a `view` of the plate to scale between its axes.
class Drawing {
  constructor(holder, { margin = 20, below = 0, tallest = 500, view = bounds } = {}) {
    const [across, up] = view.map(([low, high]) => high - low);
    this.view = view;
    const longest = Math.max(...view[1].map((y) => coordinate(y, 10).length));
    const axis = 22 + 6 * longest;
    this.width = Math.min(Math.max(holder.clientWidth, 300), PRINTED_WIDTH);
    const room = this.width - axis - 2 * margin - 14;
    this.scale = Math.min(room / across, tallest / up);
    this.left = axis + margin + (room - this.scale * across) / 2;
    this.bottom = margin + 16 + this.scale * up;
    this.height = Math.ceil(this.bottom + margin + 34 + below);
    this.taken = [];
    holder.replaceChildren();
    this.svg = element(holder, "svg", { viewBox: `0 0 ${this.width} ${this.height}`, role: "img" });
    this.axes(this.left - margin, this.bottom + margin);
  }

  pixel = ([x, y]) => [
    this.left + (x - this.view[0][0]) * this.scale,
    this.bottom - (y - this.view[1][0]) * this.scale,
  ];
  point = ([i, j]) => [
    this.view[0][0] + (i - this.left) / this.scale,
    this.view[1][0] + (this.bottom - j) / this.scale,
  ];

  lines(lines, kind, parent = this.svg) {
    return path(
      parent,
      lines.map((line) => line.map(this.pixel)),
      kind,
    );
  }

  text([x, y], text, kind = "") {
    return element(this.svg, "text", { x, y, class: kind }, text);
  }

  axes(left, bottom) {
    const [right, top] = this.pixel(this.view.map(([, high]) => high));
    const lines = [
      [
        [this.left, bottom],
        [right, bottom],
      ],
      [
        [left, this.bottom],
        [left, top],
      ],
    ];
    this.view.forEach(([low, high], axis) => {
      const step = roundStep((axis ? 40 : 40 + 5 * coordinate(high, 10).length) / this.scale);
      for (let k = Math.ceil(low / step - 1e-6); k <= high / step + 1e-6; k++) {
        const [i, j] = this.pixel([k * step, k * step]);
        lines.push(
          axis
            ? [
                [left, j],
                [left - 4, j],
              ]
            : [
                [i, bottom],
                [i, bottom + 4],
              ],
        );
        this.text(axis ? [left - 7, j] : [i, bottom + 12], coordinate(k * step), axis ? "end" : "");
      }
    });
    path(this.svg, lines, "axis");
    this.text([(this.left + right) / 2, bottom + 26], inUnit("x", data.units.length));
    this.text([left - 4, top - 14], inUnit("y", data.units.length));
    this.taken.push([left - 40, 0, left, bottom], [0, bottom, this.width, bottom + 200]);
  }

  // Puts text beside a pixel, clear of earlier labels. Without room, only a needed one is drawn.
  label([x, y], text, kind = "", { needed = false, gap = 7, first = [0, -1] } = {}) {
    const [a, b] = [text.length * (kind === "peak" ? 3.7 : 3.2) + 1, 7];
    const steps = [
      [0, -1],
      [0, 1],
      [1, 0],
      [-1, 0],
      [1, -1],
      [-1, -1],
      [1, 1],
      [-1, 1],
      [0, -2],
      [0, 2],
    ];
    const boxes = [first, ...steps].map(([i, j]) => {
      const u = Math.min(Math.max(x + i * (a + gap), a), this.width - a);
      const v = Math.max(y + j * (b + gap), b);
      return [u - a, v - b, u + a, v + b];
    });
    const isClear = (p) =>
      this.taken.every((q) => p[2] < q[0] || q[2] < p[0] || p[3] < q[1] || q[3] < p[1]);
    const box = boxes.find(isClear) ?? (needed && boxes[0]);
    if (!box) return;
    this.taken.push(box);
    this.text([box[0] + a, box[1] + b], text, kind);
  }
}
