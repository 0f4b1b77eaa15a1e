// The figures and tables of mse/explorer/view.py, drawn by the report's own functions.

const TEXT_IN_PLOT = 0.9; // rem
const REPORT_FONT_SIZE = 12;
const SMALLEST_PLOT = 130; // in the units of that size, so that the axes always have room
const LEAST_SHARE_OF_AXIS = 0.7; // that the data may fill before the axis shrinks to them
const LEAST_ROOM = 0.05; // beyond the data, as a share of the highest value

const drawnData = new Map(); // by the id of each part of the page
const heldAxes = new Map(); // by the id of each plot

function byId(id) {
  return document.getElementById(id);
}

// A part that has not changed is left alone, so that a click on it is never lost.
function redraw(id, data, makeNodes) {
  const text = JSON.stringify(data);
  if (drawnData.get(id) === text) return;
  drawnData.set(id, text);
  byId(id).replaceChildren(...makeNodes());
}

// The y axis keeps its ends while the data fit them, so that it is the lines that are seen to move.
// It ignores error bars, which are long in a rough answer, and which stop at the axis's ends.
function steadyAxis(id, chart) {
  const withoutBars = chart.layers.map((layer) => ({ ...layer, dy: undefined }));
  const [least, most] = dataRange(withoutBars, "y");
  const room = Math.max(AXIS_MARGIN * (most - least), LEAST_ROOM * most) || 1;
  const low = chart.y.low ?? Math.max(least - room, 0);
  const high = most + room;
  const held = heldAxes.get(id);
  const fits = held && held.low <= least && most <= held.high;
  if (!fits || high - low < LEAST_SHARE_OF_AXIS * (held.high - held.low)) {
    heldAxes.set(id, { low, high });
  }
  return { ...heldAxes.get(id), ...chart.y }; // any end that the server gives is kept
}

// A chart that fills its place, with text in proportion to the page's.
function drawPlot(id, given, run) {
  const { clientWidth, clientHeight } = byId(id);
  const rem = parseFloat(getComputedStyle(document.documentElement).fontSize);
  redraw(id, [given, run, clientWidth, clientHeight, rem], () => {
    const scale = (TEXT_IN_PLOT * rem) / REPORT_FONT_SIZE;
    const [width, height] = [clientWidth, clientHeight].map((x) => Math.max(x / scale, SMALLEST_PLOT));
    const chart = { ...given, y: steadyAxis(id, given) };
    const panel = { chart, layers: chart.layers, layersInScale: chart.layers };
    const cell = { x: 0, y: 0, width, height: height + 10, titleLines: 0, hasTickLabels: true };
    const attributes = {
      "viewBox": `0 0 ${width} ${height}`,
      "role": "img",
      "aria-label": `${chart.y.label} against ${chart.x.label}`,
      "font-size": REPORT_FONT_SIZE,
      "fill": run.black,
    };
    return [svgElement("svg", attributes, drawPanel(panel, run, cell))];
  });
}

function drawCard({ title, meaning, value: [text, error], remark, outcome }) {
  const badge = outcome ? element("span", { className: "outcome" }, outcome) : "";
  return element(
    "div",
    { className: `card ${outcome.split(" ").at(-1)}` },
    element("h3", { title: `${title}. ${meaning}` }, title),
    element("div", { className: "value" }, text, element("small", {}, error), badge),
    element("div", { className: "remark", title: remark }, remark),
  );
}

// The report's table, with buttons to go to each candidate and to pin or unpin it.
function drawCandidates({ comparison, run }, act) {
  const node = tableBlock(comparison, run, []);
  const button = (className, onclick, ...children) =>
    element("button", { type: "button", className, onclick }, ...children);
  node.querySelector("thead tr").append(element("th", { ariaLabel: "Pinned" }));
  node.querySelectorAll("tbody tr").forEach((row, i) => {
    const j = comparison.procedures[i];
    const { name, is_pinned } = run.procedures[j];
    const heading = row.firstChild;
    heading.append(button("choose", () => act("choose", { name }), ...heading.childNodes));
    const pin = is_pinned
      ? button("unpin", () => act("unpin", { name }), "Unpin")
      : button("pin", () => act("pin"), "Pin");
    row.append(element("td", {}, pin));
    row.classList.toggle("current", j === 0);
  });
  return node;
}

// Until a candidate has an answer, the last one's stays, dimmed.
function drawAnswer(view, act) {
  const { run } = view;
  const [current] = run.procedures;
  const hasAnswer = view.cards.length > 0;
  document.body.classList.toggle("is-stale", !hasAnswer);
  document.body.classList.toggle("is-rough", view.share_done < 1);
  redraw("candidate", current, () => [procedureIcon(current), current.name]);
  byId("candidate").title = current.name;
  byId("status").textContent = view.status;
  byId("done").style.width = `${100 * view.share_done}%`;
  byId("pin").disabled = current.is_pinned;
  byId("pin").textContent = current.is_pinned ? "Pinned" : "Pin to compare";
  byId("scenario").selectedIndex = view.scenario;

  const warnings = [view.failure, ...view.warnings].filter(Boolean);
  redraw("warnings", warnings, () => warnings.map((x) => element("p", { className: "note" }, x)));
  redraw("candidates", [view.comparison, run], () => [drawCandidates(view, act)]);
  if (hasAnswer || view.failure) {
    const table = view.by_scenario;
    redraw("cards", view.cards, () => view.cards.map(drawCard));
    redraw("by-scenario", table, () => (table ? [tableBlock(table, run, [])] : []));
  }
  // The plots come last, as they fill the room that the rest leaves.
  if (hasAnswer || view.failure) drawPlot("trade-off", view.trade_off, run);
  ["biomass", "catch"].forEach((id, i) => {
    if (view.trajectories.length) drawPlot(id, view.trajectories[i], run);
    else if (view.failure) redraw(id, null, () => []);
  });
}
