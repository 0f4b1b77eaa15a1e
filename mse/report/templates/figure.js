// Draws the charts of mse/charts/chart.py as SVG. Names only ever enter the page as text nodes.

const WIDTH = 960;
const CHARACTER = 6.9; // the usual width of one, in pixels
const INK = "#1c1c1c";
const PLUS = "M-.4-1.2h.8v.8h.8v.8h-.8v.8h-.8v-.8h-.8v-.8h.8z";
const TRIANGLE = "M0-1.25L1.15.85h-2.3z";
// By matplotlib's name: a path of radius about 1, and its rotation.
const MARKS = {
  "o": ["M-1 0a1 1 0 0 0 2 0a1 1 0 0 0-2 0z", 0],
  "s": ["M-.9-.9h1.8v1.8h-1.8z", 0],
  "D": ["M-.9-.9h1.8v1.8h-1.8z", 45],
  "^": [TRIANGLE, 0],
  ">": [TRIANGLE, 90],
  "v": [TRIANGLE, 180],
  "<": [TRIANGLE, 270],
  "P": [PLUS, 0],
  "X": [PLUS, 45],
  "*": ["M0-1.4L.36-.5L1.33-.43L.59.19L.82 1.13L0 .62L-.82 1.13L-.59.19L-1.33-.43L-.36-.5z", 0],
};

function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

function mark(kind, x, y, radius, paint) {
  const [d, angle] = MARKS[kind];
  const transform = `translate(${x.toFixed(1)} ${y.toFixed(1)}) rotate(${angle}) scale(${radius})`;
  return shape("path", { d, transform, ...paint });
}

function ring(x, y, r) {
  return shape("circle", { cx: x, cy: y, r, fill: "none", stroke: INK });
}

// Lines of at most `width` pixels, broken at spaces where there are any.
function wrap(text, width, most) {
  const n = Math.max(Math.floor(width / CHARACTER), 4);
  const lines = text.match(new RegExp(`\\S.{0,${n - 1}}(?=\\s|$)|\\S{1,${n}}`, "gu")) ?? [""];
  return lines.length > most ? [...lines.slice(0, most - 1), lines[most - 1] + "…"] : lines;
}

function words(lines, x, y, attributes = {}) {
  const spans = lines.map((line, i) => shape("tspan", { x, y: y + 14 * i }, line));
  return shape("text", attributes, ...spans);
}

// The ends and ticks of an axis that holds these layers.
function scale(axis, layers, side, count) {
  if (axis.names) {
    const ticks = axis.names.map((text, at) => ({ at, text }));
    return { low: ticks.length - 0.5, high: -0.5, ticks };
  }
  let [least, most] = [Infinity, -Infinity];
  for (const layer of layers.filter((each) => each.kind !== "span")) {
    const errors = layer["d" + side] ?? [];
    for (const values of [layer[side] ?? [], (side === "y" && layer.upper) || []]) {
      values.forEach((value, i) => {
        if (value === null) return;
        least = Math.min(least, value - (errors[i] ?? 0));
        most = Math.max(most, value + (errors[i] ?? 0));
      });
    }
  }
  if (least > most) [least, most] = [0, 1];
  const isYear = axis.form === "year";
  const reach = most - (axis.low ?? least) || Math.abs(most) || (axis.form === "share" ? 0.5 : 1);
  const margin = isYear ? 0.5 : 0.06 * reach;
  const [low, high] = [axis.low ?? least - margin, axis.high ?? most + margin];
  const rough = Math.max((high - low) / count, isYear ? 1 : 0);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.8);
  const style = axis.form === "share" ? "percent" : "decimal";
  const notation = !isYear && (high >= 1e7 || high - low < 1e-4 && high < 1e-3) ? "scientific" : "standard";
  const format = new Intl.NumberFormat("en", { style, notation, useGrouping: !isYear, maximumSignificantDigits: 8 });
  const ticks = [];
  for (let i = Math.ceil(low / step - 1e-9); i * step <= high + 1e-9 * step && ticks.length < 20; i++) {
    ticks.push({ at: i * step, text: format.format(i * step + 0) });
  }
  return { low, high, ticks };
}

function drawLayer(layer, run, X, Y, width, height) {
  const owner = run.procedures[layer.procedure];
  const colour = layer.colour ?? owner?.colour ?? run.grey;
  const fill = { fill: colour, opacity: layer.opacity };
  const pen = { fill: "none", stroke: colour, opacity: layer.opacity, "stroke-width": 1.6 * layer.size };
  if (layer.dashed) pen["stroke-dasharray"] = "5 4";
  const { x = [], y = [] } = layer;
  const known = [...x.keys()].filter((i) => x[i] !== null && y[i] !== null);
  const along = (values) => known.map((i) => `${X(x[i]).toFixed(1)},${Y(values[i]).toFixed(1)}`);
  const box = (top, bottom) => shape("path", { d: `M${X(x[0])} ${top}H${X(x[1])}V${bottom}H${X(x[0])}z`, ...fill });
  switch (layer.kind) {
    case "line":
      // A line through one point is drawn as a dot.
      return [shape("polyline", { points: [...along(y).slice(0, 1), ...along(y)].join(" "), "stroke-linecap": "round", "stroke-linejoin": "round", ...pen })];
    case "band":
      return [shape("polygon", { points: [...along(y), ...along(layer.upper).reverse()].join(" "), ...fill })];
    case "box":
      return [box(Y(y[1]), Y(y[0]))];
    case "span":
      return [box(0, height)];
    case "across":
      return [shape("path", { d: `M0 ${Y(y[0])}H${width}`, ...pen })];
    case "upright":
      return [shape("path", { d: `M${X(x[0])} 0V${height}`, ...pen })];
    case "rings":
      return known.map((i) => ring(X(x[i]), Y(y[i]), 10));
    case "points":
      return known.flatMap((i) => {
        const [dx, dy] = [layer.dx?.[i] ?? 0, layer.dy?.[i] ?? 0];
        const bars = `M${Math.max(X(x[i] - dx), 0)} ${Y(y[i])}H${X(x[i] + dx)}M${X(x[i])} ${Y(y[i] - dy)}V${Y(y[i] + dy)}`;
        const point = mark(layer.mark ?? owner.mark, X(x[i]), Y(y[i]), 4.5 * layer.size, fill);
        point.append(shape("title", {}, layer.label || owner.name));
        return dx || dy ? [shape("path", { d: bars, ...pen, "stroke-width": 1 }), point] : [point];
      });
  }
}

// One panel in a cell of the figure. Its axes hold the layers of `shared`.
function drawPanel({ chart, layers, shared, title }, run, cell) {
  const top = cell.titleLines ? 14 * cell.titleLines + 10 : 14;
  const height = cell.height - top - 50;
  const ys = scale(chart.y, shared, "y", height > 200 ? 6 : 4);
  const longest = Math.max(...ys.ticks.map((tick) => tick.text.length));
  const yLabel = wrap(chart.y.label, height + 50, 2);
  const left = !cell.hasRows ? 16 : chart.y.names ? cell.names : 14 * yLabel.length + 14 + CHARACTER * longest;
  const width = cell.width - left - 18;
  const xs = scale(chart.x, shared, "x", width > 300 ? 6 : 3);
  const X = (value) => (width * (value - xs.low)) / (xs.high - xs.low);
  const Y = (value) => (height * (ys.high - value)) / (ys.high - ys.low);

  const panel = shape("g", { class: "panel", transform: `translate(${cell.x + left} ${cell.y + top})` });
  for (const { at, text } of ys.ticks) {
    const lines = wrap(text, chart.y.names ? left - 10 : WIDTH, 2);
    if (!chart.y.names) panel.append(shape("path", { d: `M0 ${Y(at)}H${width}`, stroke: "#ececec" }));
    if (cell.hasRows) panel.append(words(lines, -8, Y(at) + 11 - 7 * lines.length, { "text-anchor": "end" }));
  }
  for (const { at, text } of xs.ticks) {
    panel.append(shape("path", { d: `M${X(at)} ${height}v4`, stroke: run.grey }));
    if (chart.y.names) panel.append(shape("path", { d: `M${X(at)} 0V${height}`, stroke: "#ececec" }));
    panel.append(words([text], X(at), height + 16, { "text-anchor": "middle" }));
  }
  // An inner svg clips what leaves the axes. Marks stay whole, even on an edge.
  const inside = shape("svg", { width, height: height + 2 });
  panel.append(shape("path", { d: `M0 0V${height}H${width}`, fill: "none", stroke: run.grey }), inside);
  for (const layer of layers) {
    const isMark = layer.kind === "points" || layer.kind === "rings";
    (isMark ? panel : inside).append(...drawLayer(layer, run, X, Y, width, height));
  }
  const middle = { "text-anchor": "middle" };
  panel.append(
    words(wrap(chart.x.label, width + 40, 2), width / 2, height + 32, middle),
    words(yLabel, -height / 2, 13 - left, { ...middle, transform: "rotate(-90)" }),
  );
  if (title) {
    const lines = wrap(title.name, cell.width - 50, cell.titleLines);
    const y = 4 - 14 * lines.length;
    panel.append(mark(title.mark, 26 - left, y - 4, 4.5, { fill: title.colour }));
    panel.append(words(lines, 36 - left, y, { "font-weight": 600 }));
  }
  return panel;
}

// The keys of the procedures and labelled layers in these panels, and the height that they take.
function drawLegend(panels, run, chosen, top) {
  const layers = panels.filter((panel) => !panel.title).flatMap((panel) => panel.layers);
  const owners = chosen.filter((j) => layers.some((layer) => layer.procedure === j));
  const labelled = new Map(layers.filter((x) => x.label).map((x) => [x.label, { ...x, name: x.label }]));
  const keys = [...owners.map((j) => run.procedures[j]), ...labelled.values()];
  const width = Math.min(40 + CHARACTER * Math.max(0, ...keys.map((key) => key.name.length)), WIDTH - 20);
  const columns = Math.floor((WIDTH - 20) / width);
  const nodes = keys.flatMap((key, i) => {
    const [x, y] = [24 + width * (i % columns), top + 12 + 19 * Math.floor(i / columns)];
    const symbol = key.kind === "rings" ? ring(x, y, 7) : mark(key.mark, x, y, 5, { fill: key.colour });
    return [symbol, words(wrap(key.name, width, 1), x + 12, y + 4)];
  });
  return [nodes, 19 * Math.ceil(keys.length / columns) + 6];
}

function panelsOf(block, run, chosen, period) {
  const isChosen = (each) => each.procedure === undefined || chosen.includes(each.procedure);
  const charts = block.charts.filter(isChosen);
  return charts.flatMap((chart) => {
    if (chart.procedure !== undefined) {
      // Charts of the same quantities share their axes, or all the rules of a kind would look alike.
      const alike = charts.filter((each) => each.x.label === chart.x.label && each.y.label === chart.y.label);
      return [{ chart, layers: chart.layers, shared: alike.flatMap((each) => each.layers), title: run.procedures[chart.procedure] }];
    }
    const shared = chart.layers.filter((layer) => isChosen(layer) && (layer.period ?? period) === period);
    const hasOwner = (layer) => layer.procedure !== undefined;
    if (chart.layers.some(hasOwner) && !shared.some(hasOwner)) return [];
    if (!block.split) return [{ chart, layers: shared, shared }];
    return chosen
      .filter((j) => shared.some((layer) => layer.procedure === j))
      .map((j) => ({ chart, layers: shared.filter((x) => (x.procedure ?? j) === j), shared, title: run.procedures[j] }));
  });
}

// The whole figure, or null if it shows none of the chosen procedures.
function drawFigure(block, run, chosen, period) {
  const panels = panelsOf(block, run, chosen, period);
  if (!panels.length) return null;
  const [{ chart, title }, n] = [panels[0], panels.length];
  const columns = title ? (n > 6 || n === 4 ? 4 : Math.max(Math.min(n, 3), 2)) : n;
  // Panels with named rows stand side by side, and only the first has the names.
  const rows = chart.y.names ?? [];
  const names = rows.length && Math.min(20 + CHARACTER * Math.max(...rows.map((row) => row.length)), 280);
  const width = title || n > 1 ? (WIDTH - names) / columns : 680;
  const titleLines = title ? Math.max(...panels.map((x) => wrap(x.title.name, width - 50, 3).length)) : 0;
  const height = rows.length ? 64 + rows.length * Math.min(30 + chosen.length, 50) : title ? 205 + 14 * titleLines : 380;
  const drawn = panels.map((panel, i) => {
    const [x, y] = [width * (i % columns) + (i && names), height * Math.floor(i / columns)];
    const cell = { x, y, width: width + (i ? 0 : names), height, titleLines, names, hasRows: !(i && names) };
    return drawPanel(panel, run, cell);
  });
  const bottom = height * Math.ceil(n / columns);
  const [legend, below] = drawLegend(panels, run, chosen, bottom);
  const size = { width: WIDTH, height: bottom + below };
  const attributes = { ...size, viewBox: `0 0 ${WIDTH} ${size.height}`, role: "img", "aria-label": block.title };
  const font = { "font-family": "Helvetica, Arial, sans-serif", "font-size": 12, fill: INK };
  return shape("svg", { ...attributes, ...font }, shape("rect", { ...size, fill: "white" }), ...drawn, ...legend);
}
