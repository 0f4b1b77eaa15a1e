// One panel of a figure: a chart of mse/plots/charts/chart.py, drawn as SVG. Sizes are in pixels.
//
// A `frame` is the area inside the axes. It has a `width` and a `height`, and the functions `X` and
// `Y`, which give the pixel of a value.

const GRID_COLOUR = "#ececec";
const BELOW_THE_AXES = 50;
const RIGHT_OF_THE_AXES = 18;
const TITLE_INDENT = 50;
const CENTRED = { "text-anchor": "middle" };

function drawPoint(layer, i, procedure, frame, fill, stroke) {
  const { X, Y } = frame;
  const x = layer.x[i];
  const y = layer.y[i];
  const point = svgMarker(layer.marker ?? procedure.marker, X(x), Y(y), 4.5 * layer.size, fill);
  point.append(svgElement("title", {}, layer.label || procedure.name));

  const dx = layer.dx?.[i] ?? 0;
  const dy = layer.dy?.[i] ?? 0;
  if (dx === 0 && dy === 0) return [point];
  const horizontalBar = `M${Math.max(X(x - dx), 0)} ${Y(y)}H${Math.min(X(x + dx), frame.width)}`;
  const verticalBar = `M${X(x)} ${Math.min(Y(y - dy), frame.height)}V${Math.max(Y(y + dy), 0)}`;
  return [svgPath(horizontalBar + verticalBar, { ...stroke, "stroke-width": 1 }), point];
}

function drawLayer(layer, run, frame) {
  const { X, Y, width, height } = frame;
  const { x = [], y = [], opacity } = layer;
  const procedure = run.procedures[layer.procedure];
  const colour = layer.colour ?? procedure?.colour ?? run.grey;
  const fill = { fill: colour, opacity };
  const stroke = { fill: "none", stroke: colour, opacity, "stroke-width": 1.6 * layer.size };
  if (layer.dashed) stroke["stroke-dasharray"] = "5 4";

  const known = [...x.keys()].filter((i) => x[i] !== null && y[i] !== null);
  const pixels = (values) => known.map((i) => `${X(x[i]).toFixed(1)},${Y(values[i]).toFixed(1)}`);
  const box = (top, bottom) => svgPath(`M${X(x[0])} ${top}H${X(x[1])}V${bottom}H${X(x[0])}z`, fill);
  switch (layer.kind) {
    case "line": {
      // The first point is given twice, so that a line through one point is drawn as a dot.
      const points = [...pixels(y).slice(0, 1), ...pixels(y)].join(" ");
      const rounded = { "stroke-linecap": "round", "stroke-linejoin": "round" };
      return [svgElement("polyline", { points, ...rounded, ...stroke })];
    }
    case "band": {
      const points = [...pixels(y), ...pixels(layer.upper).reverse()].join(" ");
      return [svgElement("polygon", { points, ...fill })];
    }
    case "box":
      return [box(Y(y[1]), Y(y[0]))];
    case "span":
      return [box(0, height)];
    case "horizontal":
      return [svgPath(`M0 ${Y(y[0])}H${width}`, stroke)];
    case "vertical":
      return [svgPath(`M${X(x[0])} 0V${height}`, stroke)];
    case "rings":
      return known.map((i) => svgRing(X(x[i]), Y(y[i]), 10, colour));
    case "points":
      return known.flatMap((i) => drawPoint(layer, i, procedure, frame, fill, stroke));
  }
}

// The frame of a panel in its cell of the figure, with its margins, ticks and y label.
function frameOf({ chart, layersInScale }, cell) {
  const top = cell.titleLines ? LINE_HEIGHT * cell.titleLines + 10 : LINE_HEIGHT;
  const height = cell.height - top - BELOW_THE_AXES;
  const yScale = axisScale(chart.y, layersInScale, "y", height > 200 ? 6 : 4);
  const yLabel = wrap(chart.y.label, height + BELOW_THE_AXES, 2);

  let left;
  if (!cell.hasTickLabels) {
    left = 16;
  } else if (chart.y.names) {
    left = cell.namesWidth;
  } else {
    const tickLabels = yScale.ticks.map((tick) => tick.text);
    left = LINE_HEIGHT * (yLabel.length + 1) + widthOfLongest(tickLabels);
  }
  const width = cell.width - left - RIGHT_OF_THE_AXES;
  const xScale = axisScale(chart.x, layersInScale, "x", width > 300 ? 6 : 3);

  const X = (value) => (width * (value - xScale.low)) / (xScale.high - xScale.low);
  const Y = (value) => (height * (yScale.high - value)) / (yScale.high - yScale.low);
  return { left, top, width, height, X, Y, xTicks: xScale.ticks, yTicks: yScale.ticks, yLabel };
}

// The grid, the ticks and their labels, and the lines of the two axes.
function drawAxes(chart, run, frame, cell) {
  const { X, Y, width, height } = frame;
  const hasNamedRows = Boolean(chart.y.names);
  const nodes = [];
  for (const { at, text } of frame.yTicks) {
    if (!hasNamedRows) nodes.push(svgPath(`M0 ${Y(at)}H${width}`, { stroke: GRID_COLOUR }));
    if (cell.hasTickLabels) {
      const lines = hasNamedRows ? wrap(text, frame.left - 10, 2) : [text];
      const y = Y(at) + 11 - (LINE_HEIGHT / 2) * lines.length;
      nodes.push(svgText(lines, -8, y, { "text-anchor": "end" }));
    }
  }
  for (const { at, text } of frame.xTicks) {
    nodes.push(svgPath(`M${X(at)} ${height}v4`, { stroke: run.grey }));
    if (hasNamedRows) nodes.push(svgPath(`M${X(at)} 0V${height}`, { stroke: GRID_COLOUR }));
    nodes.push(svgText([text], X(at), height + 16, CENTRED));
  }
  nodes.push(svgPath(`M0 0V${height}H${width}`, { fill: "none", stroke: run.grey }));
  return nodes;
}

function drawAxisLabels(chart, { left, width, height, yLabel }) {
  return [
    svgText(wrap(chart.x.label, width + 40, 2), width / 2, height + 32, CENTRED),
    svgText(yLabel, -height / 2, 13 - left, { ...CENTRED, transform: "rotate(-90)" }),
  ];
}

function drawTitle(procedure, { left }, cell) {
  const lines = wrap(procedure.name, cell.width - TITLE_INDENT, cell.titleLines);
  const y = 4 - LINE_HEIGHT * lines.length;
  return [
    svgMarker(procedure.marker, 26 - left, y - 4, 4.5, { fill: procedure.colour }),
    svgText(lines, 36 - left, y, { "font-weight": 600 }),
  ];
}

function drawPanel(panel, run, cell) {
  const frame = frameOf(panel, cell);
  const transform = `translate(${cell.x + frame.left} ${cell.y + frame.top})`;
  const group = svgElement("g", { class: "panel", transform });
  group.append(...drawAxes(panel.chart, run, frame, cell));

  // An inner svg clips what leaves the axes. Markers stay whole, even on an edge.
  const clipped = svgElement("svg", { width: frame.width, height: frame.height + 2 });
  group.append(clipped);
  for (const layer of panel.layers) {
    const isMarkers = layer.kind === "points" || layer.kind === "rings";
    const parent = isMarkers ? group : clipped;
    parent.append(...drawLayer(layer, run, frame));
  }

  group.append(...drawAxisLabels(panel.chart, frame));
  if (panel.procedure) group.append(...drawTitle(panel.procedure, frame, cell));
  return group;
}
