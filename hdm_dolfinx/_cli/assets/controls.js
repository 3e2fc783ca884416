// The reader's choice of result and quantity, and what follows it.

const find = (selector) => document.querySelector(selector);
const [resultChoice, quantityChoice, sideChoice] = ["#result", "#quantity", "#side"].map(find);
const GROUPS = { combination: "Combinations", case: "Load cases", sum: "Sum", mode: "Modes" };
const meshReady = Promise.all(["x", "y", "triangles"].map((key) => unpack(data.mesh[key])));
let latest = 0;
let shown = {};

function titleOf({ kind, name }) {
  return kind === "sum"
    ? "all loads, without factors"
    : `${kind === "case" ? "load case" : kind} ${name}`;
}

function listResults() {
  for (const [kind, label] of Object.entries(GROUPS)) {
    const group = Object.assign(document.createElement("optgroup"), { label });
    data.results.forEach((result, index) => {
      if (result.kind === kind)
        group.append(new Option(kind === "sum" ? "All loads" : result.name, index));
    });
    if (group.children.length) resultChoice.append(group);
  }
  const first = data.results.findIndex(
    ({ kind, name }) => kind === "combination" && name === (data.opening.combination ?? name),
  );
  resultChoice.value = Math.max(first, 0);
}

// Keeps the quantity if this result has it too.
function listQuantities({ fields }) {
  const before = quantityChoice.value || data.opening.quantities?.[0];
  const listed = data.quantities.filter(
    ({ name }) => fields[name] || fields[`${name}_max`] || fields[`${name}_min`],
  );
  quantityChoice.replaceChildren(...listed.map(({ caption, name }) => new Option(caption, name)));
  const quantity = listed.find(({ name }) => name === before) ?? listed[0];
  quantityChoice.value = quantity.name;
  return quantity;
}

// Wood and Armer's moments have only the side that is designed for.
function listSides({ fields }, { name }) {
  for (const option of sideChoice.options) option.disabled = !fields[`${name}_${option.value}`];
  if (sideChoice.selectedOptions[0].disabled)
    sideChoice.selectedIndex = 1 - sideChoice.selectedIndex;
  return sideChoice.value;
}

function chooseGoverningSide() {
  const { min, max } = data.results[resultChoice.value].extremes?.[quantityChoice.value] ?? {};
  if (min && max) sideChoice.value = -min.value > max.value ? "min" : "max";
}

async function show() {
  const turn = ++latest;
  document.body.ariaBusy = "true";
  const result = data.results[resultChoice.value];
  const title = titleOf(result);
  const quantity = listQuantities(result);
  const side = result.kind === "combination" ? listSides(result, quantity) : "";
  const [[x, y, triangles], values, drawReactions, drawBeams] = await Promise.all([
    meshReady,
    unpack(result.fields[side ? `${quantity.name}_${side}` : quantity.name]),
    reactionFigure(result, title),
    beamFigures(result, title),
  ]);
  if (turn !== latest) return; // a later choice has overtaken this one

  const scrolled = window.scrollY;
  const mesh = { x, y, triangles };
  sideChoice.parentElement.hidden = !side;
  const read = drawField(find("#picture figure"), { mesh, values, result, quantity, side, title });
  if (shown.result !== result || shown.width !== window.innerWidth) {
    shown = { result, width: window.innerWidth };
    find("#beams").hidden = !plan.beams.length;
    for (const node of document.querySelectorAll("[data-result]"))
      node.hidden = node.dataset.result !== resultChoice.value;
    for (const node of document.querySelectorAll(".chosen")) node.textContent = `: ${title}`;
    drawModel(find("#model figure"), result, title, mesh);
    for (const [selector, draw] of [
      ["#reactions .figures", drawReactions],
      ["#beams .figures", drawBeams],
    ]) {
      find(selector).replaceChildren();
      draw(find(selector));
    }
  }
  window.scrollTo(window.scrollX, scrolled);

  find("#reading").value = "";
  find("#picture .drawing").onpointermove = (event) => {
    const [at, value] = read(event);
    const text = Number.isFinite(value) && withUnit(`≈ ${format(value, 2)}`, quantity.unit);
    find("#reading").value = text ? `${quantity.name} ${text} at ${place(at)}` : "";
  };
  document.body.ariaBusy = "false";
}

listResults();
listQuantities(data.results[resultChoice.value]);
chooseGoverningSide();
resultChoice.onchange = sideChoice.onchange = show;
quantityChoice.onchange = () => {
  chooseGoverningSide();
  show();
};
window.onresize = () => shown.width === window.innerWidth || show();
show();
