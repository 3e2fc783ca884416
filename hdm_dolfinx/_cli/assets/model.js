// The model: its outline, supports, beams, cuts, probes and loads.

const LEGEND = {
  outline: "edge",
  step: "change of section",
  clamped: "clamped",
  "simply-supported": "simply supported",
  symmetry: "symmetry",
  "line-spring": "line spring",
  hinge: "hinge",
  beam: "beam",
  column: "column, to scale",
  point: "point support",
  "point-spring": "point spring",
  cut: "cut",
  probe: "probe",
  patch: "pressure",
  load: "line or point load",
};

const PLATE = [236, 238, 241];

const cross = ([x, y], r = 4.5) => [
  [
    [x - r, y],
    [x + r, y],
  ],
  [
    [x, y - r],
    [x, y + r],
  ],
];

// Segments joined end to end, so that dashes run on and a label finds the middle.
function chained(segments) {
  const ends = new Map();
  for (const segment of segments) {
    for (const end of segment) ends.set(String(end), [...(ends.get(String(end)) ?? []), segment]);
  }
  const left = new Set(segments);
  const chains = [];
  for (const start of left) {
    const chain = [...start];
    left.delete(start);
    for (let side = 0; side < 2; side++, chain.reverse()) {
      for (
        let next;
        (next = ends.get(String(chain.at(-1))).find((s) => left.has(s)));
        left.delete(next)
      ) {
        chain.push(String(next[0]) === String(chain.at(-1)) ? next[1] : next[0]);
      }
    }
    chains.push(chain);
  }
  return chains;
}

const [outline, steps] = [plan.outline, plan.steps].map(chained);
for (const part of plan.parts) part.chains = chained(part.lines);

// The point at a share of the way through a line's vertices
function along(line, share = 0.5) {
  const k = share * (line.length - 1);
  return between(line[Math.floor(k)], line[Math.ceil(k)], k % 1);
}

function labelLine(drawing, line, share, text, kind) {
  const [a, b] = [-1e-3, 1e-3].map((step) => drawing.pixel(along(line, share + step)));
  const first = Math.abs(a[0] - b[0]) < Math.abs(a[1] - b[1]) ? [1, 0] : [0, -1];
  drawing.label(between(a, b), text, kind, { first, gap: 6 });
}

function drawStructure(drawing, isFaint) {
  if (steps.length) drawing.lines(steps, "step");
  drawing.lines(outline, "outline");
  const group = element(drawing.svg, "g", { class: isFaint ? "faint" : "" });
  for (const { kind, chains } of plan.parts) {
    if (chains.length && kind !== "free") drawing.lines(chains, kind, group);
  }
  for (const { kind, points, sections } of plan.parts) {
    if (sections.length) drawing.lines(sections, kind, group);
    else if (points.length)
      path(
        group,
        points.map((p) => ring(drawing.pixel(p), 4)),
        kind,
      );
  }
}

function loadsOf(result) {
  if (result.kind === "mode") return [];
  const cases = result.kind === "case" ? [result.name] : result.cases;
  return plan.loads.filter((load) => result.kind === "sum" || cases.includes(load.case));
}

function drawModel(figure, result, title, mesh) {
  const drawing = new Drawing(figure.querySelector(".drawing"));
  const { svg, pixel } = drawing;
  const context = shade(drawing, rasterise(drawing, mesh, mesh.x), () => PLATE).getContext("2d");
  const loads = loadsOf(result);
  const placed = loads.filter((load) => load.lines.length || load.points.length);
  context.scale(DOTS, DOTS);
  context.fillStyle = "rgb(224 138 30 / 15%)";
  context.globalCompositeOperation = "source-atop"; // a pressure misses the holes
  for (const load of placed.filter((load) => load.dimension === 2)) {
    context.fill(new Path2D(drawing.lines(load.lines, "patch").getAttribute("d")));
  }
  for (const load of placed.filter((load) => load.dimension < 2)) {
    path(
      svg,
      [...load.lines.map((line) => line.map(pixel)), ...load.points.map((p) => ring(pixel(p), 1))],
      "load",
    );
  }
  drawStructure(drawing, false);
  for (const { line } of plan.cuts) drawing.lines([line], "cut");
  for (const at of plan.probes) path(svg, cross(pixel(at)), "probe");

  for (const { name, line } of plan.cuts) {
    const [[left, right], [, top]] = boundsOf(line);
    drawing.label(pixel([(left + right) / 2, top]), name, "cut", { needed: true, gap: 2 });
  }
  for (const { kind, tag, chains, points, sections } of plan.parts) {
    for (const chain of chains.slice(0, 8)) labelLine(drawing, chain, 0.45, tag, kind);
    const gap = sections.length
      ? 2 + drawing.scale * Math.abs(sections[0][0][0] - points[0][0])
      : 6;
    points.forEach((at, k) =>
      drawing.label(pixel(at), points.length > 1 ? `${tag}.${k + 1}` : tag, "", {
        first: [1, 1],
        gap,
      }),
    );
  }
  plan.probes.forEach((at, k) => drawing.label(pixel(at), `P${k + 1}`, "probe", { gap: 4 }));
  for (const { label, lines, points, dimension } of placed) {
    for (const at of points) drawing.label(pixel(at), label, "load");
    for (const line of lines) {
      if (dimension === 1) labelLine(drawing, line, 0.8, label, "load");
      else drawing.label(pixel(between(line[0], along(line))), label, "load", { first: [0, 0] });
    }
  }

  drawLegend(figure.querySelector(".legend"), svg);
  const size = withUnit(spans.map((x) => format(x, 5)).join(" × "), data.units.length);
  const others = loads.length - placed.length;
  figure.querySelector("figcaption").textContent =
    `Plan, ${size} overall.` +
    (placed.length ? ` Loads shown, without factors: ${title}.` : "") +
    (others ? " Loads on the whole plate or on named groups are listed under Inputs." : "");
}

function drawLegend(legend, svg) {
  legend.replaceChildren();
  for (const [kind, words] of Object.entries(LEGEND)) {
    if (!svg.querySelector(`path.${kind}`)) continue;
    const entry = legend.appendChild(document.createElement("span"));
    const box = [
      [
        [10, 2],
        [20, 2],
        [20, 12],
        [10, 12],
        [10, 2],
      ],
    ];
    const dot = [ring([15, 7], 4)];
    const symbol = {
      column: box,
      patch: box,
      point: dot,
      "point-spring": dot,
      probe: cross([15, 7]),
    }[kind];
    path(
      element(entry, "svg"),
      symbol ?? [
        [
          [3, 7],
          [27, 7],
        ],
      ],
      kind,
    );
    entry.append(words);
  }
}
