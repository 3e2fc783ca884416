// Forces along walls and beams, drawn across them in the plan.

const ORDINATE = 34; // the longest, in units of a drawing
const BEAM_FORCES = {
  M: "Bending moment M about the slab's mid-plane",
  V: "Shear force V",
  T: "Torque T",
  N: "Axial force N",
};

function distanceToSegment([x, y], [[ax, ay], [bx, by]]) {
  const [u, v] = [bx - ax, by - ay];
  const share = Math.min(Math.max(((x - ax) * u + (y - ay) * v) / (u * u + v * v), 0), 1) || 0;
  return Math.hypot(x - ax - share * u, y - ay - share * v);
}

// The stations that follow each other along a line, in runs that end at gaps and at corners.
// Each is a list of { k, normal }, where the normal is the way that a positive value is drawn.
function runsOf({ tag, at }, isWall) {
  const segments = plan.parts.find((part) => part.tag === tag).lines;
  const runs = [];
  let last = null;
  for (let k = 1; k < at.length; k++) {
    const [u, v] = [at[k][0] - at[k - 1][0], at[k][1] - at[k - 1][1]];
    const length = Math.hypot(u, v);
    const isOnLine = (share) =>
      segments.some((s) => distanceToSegment(between(at[k - 1], at[k], share), s) < 0.1 * length);
    const normal = length ? [v / length, -u / length] : last;
    if (!normal || (length && ![0.25, 0.5, 0.75].every(isOnLine))) {
      last = null;
      continue;
    }
    if (!last || last[0] * normal[0] + last[1] * normal[1] < 0.85)
      runs.push([{ k: k - 1, normal }]);
    runs.at(-1).push({ k, normal });
    last = normal;
  }
  const centre = bounds.map(([low, high]) => (low + high) / 2 + 1e-3 * (high - low));
  const way = (k) => (isWall ? [at[k][0] - centre[0], at[k][1] - centre[1]] : [0.9, -1]);
  return runs.map((run) => {
    const sign =
      Math.sign(
        run.reduce((sum, { k, normal }) => sum + normal[0] * way(k)[0] + normal[1] * way(k)[1], 0),
      ) || 1;
    return run.map(({ k, normal }) => ({ k, normal: [sign * normal[0], -sign * normal[1]] }));
  });
}

for (const wall of plan.walls) wall.runs = runsOf(wall, true);
for (const beam of plan.beams) beam.runs = runsOf(beam, false);

const magnitude = (arrays) => Math.max(0, ...arrays.map((a) => Math.max(-least(a), greatest(a))));
const range = (values, digits) => [...new Set(values.map((x) => format(x, digits)))].join(" to ");

// The magnitude at which diagrams are cut off, so that a spike at a wall's end leaves room for the rest
function reachOf(curves) {
  const sizes = Float64Array.from(
    curves.flat().flatMap((values) => [...values]),
    Math.abs,
  ).sort();
  const usual = 2 * sizes[Math.floor(0.95 * sizes.length)];
  return usual > 0 && usual < sizes.at(-1) ? usual : (sizes.at(-1) ?? 0);
}

// The stations that are the highest within a label's length of them
function localPeaks(run, heightOf, pixelOf) {
  const [heights, pixels] = [run.map(heightOf), run.map(pixelOf)];
  const isNear = (j, k) =>
    Math.hypot(pixels[j][0] - pixels[k][0], pixels[j][1] - pixels[k][1]) < 50;
  return run.filter((_, k) => {
    for (let j = k - 1; j >= 0 && (j === k - 1 || isNear(j, k)); j--)
      if (heights[j] >= heights[k]) return false;
    for (let j = k + 1; run[j] && (j === k + 1 || isNear(j, k)); j++)
      if (heights[j] > heights[k]) return false;
    return true;
  });
}

// `curves` has for each line its values, or their min and max. Returns a function that labels them.
function drawDiagram(drawing, lines, curves, size = magnitude(curves.flat())) {
  const labels = [];
  lines.forEach(({ at, runs }, index) => {
    const tip = ({ k, normal }, value) =>
      drawing
        .pixel(at[k])
        .map(
          (x, axis) => x + normal[axis] * ORDINATE * Math.max(Math.min(value / (size || 1), 1), -1),
        );
    for (const run of curves[index].length ? runs : []) {
      const base = run.map((station) => tip(station, 0)).reverse();
      for (const [kind, pick, values] of [
        ["negative", Math.min, curves[index][0]],
        ["positive", Math.max, curves[index].at(-1)],
      ]) {
        path(drawing.svg, [[...run.map((s) => tip(s, pick(values[s.k], 0))), ...base]], kind);
        const sign = pick(-1, 1);
        for (const peak of localPeaks(
          run,
          (s) => sign * values[s.k],
          (s) => tip(s, 0),
        )) {
          const [value, first] = [values[peak.k], peak.normal.map((x) => Math.round(sign * x))];
          if (sign * value > 0.04 * size) labels.push([tip(peak, value), value, first]);
        }
      }
      path(
        drawing.svg,
        curves[index].map((values) => run.map((s) => tip(s, values[s.k]))),
        "curve",
      );
    }
  });
  labels.sort((a, b) => Math.abs(b[1]) - Math.abs(a[1]));
  return () =>
    labels.forEach(([pixel, value, first]) =>
      drawing.label(pixel, format(value, 3), "", { first, gap: 1 }),
    );
}

function newFigure(parent, caption, view) {
  const figure = parent.appendChild(document.createElement("figure"));
  const holder = figure.appendChild(
    Object.assign(document.createElement("div"), { className: "drawing" }),
  );
  figure.appendChild(document.createElement("figcaption")).textContent = caption;
  return new Drawing(holder, { margin: ORDINATE + 26, tallest: 300, view });
}

const unpackLines = (lines, key) =>
  Promise.all(lines.map((line) => Promise.all((line[key] ?? []).map(unpack))));

// These two return a function that draws, once the values are unpacked.
async function reactionFigure({ walls = [], columns = [] }, title) {
  const [spread, concentrated] = await Promise.all(
    ["per_length", "concentrated"].map((key) => unpackLines(walls, key)),
  );
  const forces = columns.map((values, k) => [plan.columns[k], values]);
  const size = magnitude([...concentrated.flat(), ...columns]);
  const noise = Math.max(0.01 * size, 1e-4 * magnitude(spread.flat()) * Math.max(...spans));
  concentrated.forEach((sides, index) =>
    plan.walls[index].at.forEach((at, k) => {
      if (sides.some((values) => Math.abs(values[k]) > noise))
        forces.push([at, sides.map((values) => values[k])]);
    }),
  );
  const caption = [
    walls.length &&
      inUnit("Reactions along walls", data.units.per_length) +
        ", red against the load and blue with it. Beside a singular point they are averaged.",
    reachOf(spread) < magnitude(spread.flat()) && "Narrow peaks are cut off, and labelled in full.",
    forces.length && inUnit("In bold, forces at points", data.units.reaction) + ".",
  ];
  return (parent) => {
    if (!walls.length && !forces.length) return;
    const drawing = newFigure(parent, [...caption.filter(Boolean), `Result: ${title}.`].join(" "));
    drawStructure(drawing, true);
    const label = drawDiagram(drawing, plan.walls, spread, reachOf(spread));
    for (const [at, values] of forces) {
      path(drawing.svg, [ring(drawing.pixel(at), 2)], "point");
      drawing.label(drawing.pixel(at), range(values, 3), "peak", { gap: 4 });
    }
    label();
  };
}

async function beamFigures({ beams = [] }, title) {
  const forces = await Promise.all(Object.keys(BEAM_FORCES).map((key) => unpackLines(beams, key)));
  const moments = forces.map(
    (curves, k) => magnitude(curves.flat()) * (k % 2 ? Math.max(...spans) : 1),
  );
  return (parent) =>
    Object.entries(BEAM_FORCES).forEach(([key, words], k) => {
      if (!(moments[k] > 1e-7 * greatest(moments))) return;
      const caption = `${inUnit(words, data.units[key])}, red where positive and blue where negative. Result: ${title}.`;
      const parts = plan.parts.filter((part) => part.kind === "beam");
      const drawing = newFigure(
        parent,
        caption,
        boundsOf(parts.flatMap((part) => part.lines.flat())),
      );
      const label = drawDiagram(drawing, plan.beams, forces[k]);
      for (const { chains } of parts) drawing.lines(chains, "beam");
      label();
      for (const { chains, tag } of parts) labelLine(drawing, chains[0], 0.12, tag, "beam");
    });
}
