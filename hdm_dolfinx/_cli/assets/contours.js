// A field in bands of colour, with its scale and its peaks.

const DOTS = 2; // of the canvas, for each unit of a drawing
const REDS = [
  [254, 240, 230],
  [250, 196, 166],
  [229, 128, 100],
  [190, 52, 58],
  [120, 8, 36],
];
const BLUES = [
  [234, 243, 248],
  [183, 215, 232],
  [106, 172, 208],
  [44, 116, 180],
  [10, 56, 110],
];
const GREY = [233, 233, 233];
const BANDS = 14;

// The value at each dot of a drawing, row by row; NaN off the plate.
function rasterise(drawing, mesh, values) {
  const width = drawing.width * DOTS;
  const dots = new Float64Array(width * drawing.height * DOTS).fill(NaN);
  const x = mesh.x.map((x) => drawing.pixel([x, 0])[0] * DOTS - 0.5);
  const y = mesh.y.map((y) => drawing.pixel([0, y])[1] * DOTS - 0.5);
  for (let t = 0; t < mesh.triangles.length; t += 3) {
    const [a, b, c] = [mesh.triangles[t], mesh.triangles[t + 1], mesh.triangles[t + 2]];
    const [bx, by, cx, cy] = [x[b] - x[a], y[b] - y[a], x[c] - x[a], y[c] - y[a]];
    const area = bx * cy - by * cx;
    const [right, last] = [Math.max(x[a], x[b], x[c]), Math.max(y[a], y[b], y[c])];
    for (let j = Math.ceil(Math.min(y[a], y[b], y[c])); j <= last; j++) {
      for (let i = Math.ceil(Math.min(x[a], x[b], x[c])); i <= right; i++) {
        const u = ((i - x[a]) * cy - (j - y[a]) * cx) / area;
        const v = ((j - y[a]) * bx - (i - x[a]) * by) / area;
        if (u >= -0.01 && v >= -0.01 && u + v <= 1.01) {
          dots[j * width + i] =
            values[a] + u * (values[b] - values[a]) + v * (values[c] - values[a]);
        }
      }
    }
  }
  return dots;
}

// Puts a canvas of those under the drawing.
function shade(drawing, dots, colourOf) {
  const [width, height] = [drawing.width * DOTS, drawing.height * DOTS];
  const canvas = Object.assign(document.createElement("canvas"), { width, height });
  const image = new ImageData(width, height);
  const bytes = image.data;
  for (let k = 0; k < dots.length; k++) {
    if (Number.isNaN(dots[k])) continue;
    const colour = colourOf(dots[k]);
    for (let channel = 0; channel < 3; channel++) bytes[4 * k + channel] = colour[channel];
    bytes[4 * k + 3] = 255;
  }
  canvas.getContext("2d").putImageData(image, 0, 0);
  drawing.svg.before(canvas);
  return canvas;
}

// Round limits of bands. A narrow peak would leave the rest in one colour, so it goes off the scale.
function scaleOf(dots, values, hasPeaks) {
  let [low, high] = [least(values), greatest(values)];
  const whole = [low, high];
  const some = Float64Array.from({ length: dots.length / 31 }, (_, k) => Math.abs(dots[31 * k]));
  const sizes = some.filter((size) => size >= 0).sort();
  const reach = sizes[Math.floor(0.99 * sizes.length)];
  if (hasPeaks && reach > 0 && 1.5 * reach < Math.max(-low, high)) {
    [low, high] = [Math.max(low, -reach), Math.min(high, reach)];
  }
  const step = roundStep((high - low) / BANDS || Math.abs(high) || 1);
  const first = Math.floor(low / step + 0.05);
  const count = Math.max(Math.ceil(high / step - 0.05) - first, 1);
  const limits = Array.from({ length: count + 1 }, (_, k) => (first + k) * step);
  const nearest = Math.max(first, -first - count, 0); // bands between zero and the scale
  const shades = Math.max(-first, first + count) - nearest;
  const colours = limits.slice(1).map((_, k) => {
    const [ramp, rank] = first + k < 0 ? [BLUES, -first - k - 1] : [REDS, first + k];
    const share = ((rank - nearest + 0.5) / shades) * (ramp.length - 1);
    return between(ramp[Math.floor(share)], ramp[Math.ceil(share)], share % 1).map(Math.round);
  });
  const beyond = [whole[0] < limits[0] - 0.1 * step, whole[1] > limits[count] + 0.1 * step];
  const colour = (value) =>
    colours[Math.min(Math.max(Math.floor(value / step) - first, 0), count - 1)];
  return { limits, colours, beyond, colour };
}

function drawScale(drawing, { limits, colours, beyond }, title) {
  const [left, top] = [40, drawing.height - 46];
  const width = (drawing.width - 2 * left) / colours.length;
  const fill = (k) => `rgb(${colours.at(k)})`;
  colours.forEach((_, k) => {
    element(drawing.svg, "rect", {
      x: left + k * width,
      y: top,
      width: width + 0.3,
      height: 12,
      fill: fill(k),
    });
  });
  [
    [left, -12, 0],
    [drawing.width - left, 12, -1],
  ].forEach(([x, tip, k], end) => {
    const points = [x, top, x + tip, top + 6, x, top + 12];
    if (beyond[end]) element(drawing.svg, "polygon", { points, fill: fill(k) });
  });
  const labels = limits.map((limit) => format(limit, 7));
  const every = Math.ceil((7 * greatest(labels.map((text) => text.length)) + 6) / width);
  const zero = Math.max(limits.indexOf(0), 0);
  labels.forEach(
    (text, k) => (k - zero) % every || drawing.text([left + k * width, top + 21], text),
  );
  drawing.text([drawing.width / 2, top + 37], title, "scale");
}

// The peaks to label: the solver's own where it sought them, and otherwise those of the samples.
function peaksOf(result, name, side, mesh, values) {
  const peaks = (side ? [side] : ["max", "min"]).map((word) => {
    const k = values.indexOf((word === "max" ? greatest : least)(values));
    const sampled = { value: values[k], at: [mesh.x[k], mesh.y[k]], isSampled: true };
    return { word, ...(result.extremes?.[name]?.[word] ?? sampled) };
  });
  const size = Math.max(-least(values), greatest(values));
  return peaks
    .filter((peak) => Math.abs(peak.value) > 0.002 * size)
    .flatMap((peak) => {
      const regular = peak.singular && result.regular[name]?.[peak.word];
      return regular ? [peak, { word: `regular ${peak.word}`, ...regular }] : [peak];
    });
}

// Returns a function that gives the point and the value under a pointer.
function drawField(figure, { mesh, values, result, quantity, side, title }) {
  const drawing = new Drawing(figure.querySelector(".drawing"), { below: 56 });
  const dots = rasterise(drawing, mesh, values);
  const scale = scaleOf(dots, values, quantity.hasPeaks);
  const isZeroGrey = /_bottom|_top|soil/.test(quantity.name); // no steel, or no contact
  const canvas = shade(drawing, dots, (value) =>
    isZeroGrey && !value ? GREY : scale.colour(value),
  );
  drawStructure(drawing, true);
  const heading = inUnit(quantity.caption + (side ? `, ${side}` : ""), quantity.unit);
  drawScale(drawing, scale, heading);

  const peaks = peaksOf(result, quantity.name, side, mesh, values);
  const words = ({ word, value, singular, isSampled }) =>
    `${word} ${isSampled ? `≈ ${format(value, 2)}` : format(value)}${singular ? "*" : ""}`;
  for (const { at, singular } of peaks) {
    path(drawing.svg, [ring(drawing.pixel(at), 5, 4)], singular ? "peak singular" : "peak");
  }
  for (const peak of peaks)
    drawing.label(drawing.pixel(peak.at), words(peak), "peak", { needed: true });
  const notes = [
    peaks.length &&
      `Peaks: ${peaks.map((peak) => `${words(peak)} at ${place(peak.at)}`).join("; ")}.`,
    peaks.some((peak) => peak.singular) &&
      "* At a singular point: it grows as the mesh is refined.",
    isZeroGrey && "Grey is zero.",
    scale.beyond.includes(true) && "The scale leaves out narrow peaks.",
  ];
  figure.querySelector("figcaption").textContent = [`${heading}: ${title}.`, ...notes]
    .filter(Boolean)
    .join(" ");

  return ({ clientX, clientY }) => {
    const box = canvas.getBoundingClientRect();
    const [i, j] = [clientX - box.left, clientY - box.top].map(
      (x) => (x * canvas.width) / box.width,
    );
    return [
      drawing.point([i / DOTS, j / DOTS]),
      dots[Math.floor(j) * canvas.width + Math.floor(i)],
    ];
  };
}
