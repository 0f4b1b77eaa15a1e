// The controls, which choose the blocks that the page shows.

const CHOSEN_AT_FIRST = 8;
const REPLICATE_SECTIONS = ["trajectories", "kobe", "estimates", "conditioning"];
const TOO_LARGE =
  "This study is too large for the page to hold every scenario's replicates. mse.plots draws any.";

function byId(id) {
  return document.getElementById(id);
}

function decode(name) {
  return decodeData(byId(`data-${name}`).textContent);
}

const run = await decode("run");
const checkboxes = new Map(); // by the procedure's position in the run
let latestRequest = 0;

async function replicateBlocks(scenario) {
  const name = `replicates-${scenario === "weighted" ? run.main_scenario : scenario}`;
  if (byId(`data-${name}`)) return decode(name);
  return REPLICATE_SECTIONS.map((section) => ({ section, title: "", caption: TOO_LARGE }));
}

function showCount(nChosen) {
  const count = `${nChosen} of ${run.procedures.length}`;
  const isAll = nChosen === run.procedures.length;
  byId("count").textContent = count;
  byId("selection").textContent = isAll ? "" : `Below are ${count} procedures.`;
}

async function show() {
  latestRequest += 1;
  const request = latestRequest;
  document.body.ariaBusy = "true";
  const scenario = byId("scenario").value;
  const ofReplicates = await replicateBlocks(scenario);
  const ofMetrics = await decode(`metrics-${scenario}`);
  if (request !== latestRequest) return; // the reader has since chosen something else

  const period = run.periods[byId("period").selectedIndex];
  const chosen = run.shown.filter((j) => checkboxes.get(j).checked);
  const allBlocks = [...run.blocks, ...ofReplicates, ...ofMetrics];
  const blocks = allBlocks.filter((block) => isInPeriod(block, period));
  for (const section of document.querySelectorAll("[data-blocks]")) {
    const inSection = blocks.filter((block) => block.section === section.dataset.blocks);
    section.replaceChildren(...inSection.map((block) => drawBlock(block, run, chosen, period)));
  }
  showCount(chosen.length);
  byId("main-scenario").hidden = scenario !== "weighted";
  document.body.ariaBusy = "false";
}

function chooseProcedures(isChosen) {
  for (const [j, checkbox] of checkboxes) checkbox.checked = isChosen(run.procedures[j]);
  show();
}

run.shown.forEach((j, rank) => {
  const procedure = run.procedures[j];
  const checkbox = element("input", { type: "checkbox", checked: rank < CHOSEN_AT_FIRST });
  checkboxes.set(j, checkbox);
  const label = element("label", {}, checkbox, procedureIcon(procedure), procedure.name);
  byId("procedures").append(label);
});
byId("all").onclick = () => chooseProcedures(() => true);
byId("passing").onclick = () => chooseProcedures((procedure) => procedure.passes);
byId("none").onclick = () => chooseProcedures(() => false);
byId("controls").onchange = show;
await show();
