// The controls, and the blocks of mse/report/blocks.py that they choose.

const FIRST_CHOSEN = 8;
const byId = (id) => document.getElementById(id);

function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

async function unpack(name) {
  const bytes = Uint8Array.from(atob(byId(`pack-${name}`).textContent), (c) => c.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

function key(procedure) {
  const symbol = mark(procedure.mark, 0, 0, 1, { fill: procedure.colour });
  return shape("svg", { class: "mark", viewBox: "-1.5 -1.5 3 3", "aria-hidden": true }, symbol);
}

function heading(block, formats) {
  const buttons = Object.entries(formats).map(([extension, make]) => {
    const onclick = async () => download(await make(), block.title, extension);
    return element("button", { type: "button", className: extension, onclick }, `Save ${extension.toUpperCase()}`);
  });
  return element("div", { className: "heading" }, element("h3", {}, block.title), ...buttons);
}

function tableRow([name, cells, j], run) {
  const first = element("th", { scope: "row" }, j === null ? "" : key(run.procedures[j]), name);
  const rest = cells.map(([text, small, , className]) => element("td", { className }, text, element("small", {}, small)));
  return element("tr", {}, first, ...rest);
}

function drawBlock(block, run, chosen, period) {
  const sentence = (text) => element("p", { className: "caption" }, text);
  const empty = () => element("div", {}, heading(block, {}), sentence("None of the chosen procedures has this."));
  if (block.charts?.length) {
    const figure = drawFigure(block, run, chosen, period);
    if (!figure) return empty();
    const formats = { svg: () => asSvg(figure), png: () => asPng(figure) };
    return element("figure", {}, heading(block, formats), figure, element("figcaption", {}, block.sentence));
  }
  if (!block.rows?.length) return element("div", {}, heading(block, {}), sentence(block.sentence));
  const rows = block.rows.filter(([, , j]) => block.whole || j === null || chosen.includes(j));
  if (!rows.length) return empty();
  const isText = (i) => i && rows[0][1][i - 1][3].startsWith("text");
  const header = block.header.map((text, i) => element("th", { className: isText(i) ? "text" : "" }, text));
  const body = element("tbody", {}, ...rows.map((row) => tableRow(row, run)));
  const table = element("table", {}, element("thead", {}, element("tr", {}, ...header)), body);
  const title = heading(block, { csv: () => asCsv(block.header, rows) });
  return element("div", {}, title, element("div", { className: "scroll" }, table), sentence(block.sentence));
}

const run = await unpack("run");
const boxes = new Map(run.shown.map((j, rank) => [j, element("input", { type: "checkbox", checked: rank < FIRST_CHOSEN })]));
let latest = 0;

async function show() {
  const turn = ++latest;
  document.body.ariaBusy = "true";
  const scenario = byId("scenario").value;
  const sampled = scenario === "weighted" ? run.heaviest : scenario;
  const sentence = "This study is too large for the page to hold every scenario's replicates. mse.plots draws any.";
  const absent = ["trajectories", "kobe", "estimates", "conditioning"].map((section) => ({ section, title: "", sentence }));
  const ofReplicates = byId(`pack-replicates-${sampled}`) ? await unpack(`replicates-${sampled}`) : absent;
  const blocks = [...run.blocks, ...ofReplicates, ...(await unpack(`metrics-${scenario}`))];
  if (turn !== latest) return; // the reader has since chosen something else

  const period = run.periods[byId("period").selectedIndex];
  const chosen = run.shown.filter((j) => boxes.get(j).checked);
  for (const place of document.querySelectorAll("[data-blocks]")) {
    const own = blocks.filter((block) => block.section === place.dataset.blocks && (block.period ?? period) === period);
    place.replaceChildren(...own.map((block) => drawBlock(block, run, chosen, period)));
  }
  const count = `${chosen.length} of ${run.procedures.length}`;
  byId("count").textContent = count;
  byId("selection").textContent = chosen.length < run.procedures.length ? `Below are ${count} procedures.` : "";
  document.querySelector(".stand-in").hidden = scenario !== "weighted";
  document.body.ariaBusy = "false";
}

for (const [j, box] of boxes) {
  byId("procedures").append(element("label", {}, box, key(run.procedures[j]), run.procedures[j].name));
}
for (const [id, test] of Object.entries({ all: () => true, passing: (x) => x.passes, none: () => false })) {
  byId(id).onclick = () => {
    for (const [j, box] of boxes) box.checked = test(run.procedures[j]);
    show();
  };
}
byId("controls").onchange = show;
await show();
