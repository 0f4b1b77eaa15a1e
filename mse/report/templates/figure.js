// A whole figure: its panels, their layout, and its legend. Sizes are in pixels.
//
// A panel has a `chart`, the `layers` that it draws, and the `layersInScale` that its axes must
// hold. A panel that is about one `procedure` has that as its title.

const FIGURE_WIDTH = 960;
const SINGLE_PANEL_WIDTH = 680;
const WIDEST_ROW_NAMES = 280;
const MOST_TITLE_LINES = 3;
const LEGEND_WIDTH = FIGURE_WIDTH - 20;
const LEGEND_ROW_HEIGHT = 19;

// Of a chart or a layer.
function hasProcedure(item) {
  return item.procedure !== undefined;
}

// Of a block or a layer.
function isInPeriod(item, period) {
  return item.period === undefined || item.period === period;
}

// The panel of a chart that is about one procedure.
function panelOfOneProcedure(chart, charts, run) {
  // Charts of the same quantities share their axes, or all the rules of a kind would look alike.
  const alike = charts.filter(({ x, y }) => x.label === chart.x.label && y.label === chart.y.label);
  const layersInScale = alike.flatMap((other) => other.layers);
  return { chart, layers: chart.layers, layersInScale, procedure: run.procedures[chart.procedure] };
}

// A panel for each chosen procedure that has any of these layers, all on the same axes.
function panelsByProcedure(chart, layers, run, chosen) {
  const drawn = chosen.filter((j) => layers.some((layer) => layer.procedure === j));
  return drawn.map((j) => ({
    chart,
    layers: layers.filter((layer) => !hasProcedure(layer) || layer.procedure === j),
    layersInScale: layers,
    procedure: run.procedures[j],
  }));
}

function panelsOf(block, run, chosen, period) {
  const isChosen = (item) => !hasProcedure(item) || chosen.includes(item.procedure);
  const charts = block.charts.filter(isChosen);
  return charts.flatMap((chart) => {
    if (hasProcedure(chart)) return [panelOfOneProcedure(chart, charts, run)];
    const layers = chart.layers.filter((layer) => isChosen(layer) && isInPeriod(layer, period));
    const hasNoneChosen = chart.layers.some(hasProcedure) && !layers.some(hasProcedure);
    if (hasNoneChosen) return [];
    if (block.by_procedure) return panelsByProcedure(chart, layers, run, chosen);
    return [{ chart, layers, layersInScale: layers }];
  });
}

function columnsForProcedures(nPanels) {
  if (nPanels <= 2) return 2;
  if (nPanels === 4 || nPanels > 6) return 4;
  return 3;
}

// The place and size of each panel.
function cellsOf(panels, nChosen) {
  const isByProcedure = Boolean(panels[0].procedure);
  const rowNames = panels[0].chart.y.names;
  const columns = isByProcedure ? columnsForProcedures(panels.length) : panels.length;
  const namesWidth = rowNames ? Math.min(20 + widthOfLongest(rowNames), WIDEST_ROW_NAMES) : 0;
  const width = columns > 1 ? (FIGURE_WIDTH - namesWidth) / columns : SINGLE_PANEL_WIDTH;

  let titleLines = 0;
  let height = 380;
  if (isByProcedure) {
    const wrapped = ({ procedure }) => wrap(procedure.name, width - TITLE_INDENT, MOST_TITLE_LINES);
    titleLines = Math.max(...panels.map((panel) => wrapped(panel).length));
    height = 205 + LINE_HEIGHT * titleLines;
  }
  if (rowNames) {
    const rowHeight = Math.min(30 + nChosen, 50);
    height = LINE_HEIGHT + rowNames.length * rowHeight + BELOW_THE_AXES;
  }

  return panels.map((_, i) => {
    const x = width * (i % columns);
    const y = height * Math.floor(i / columns);
    const cell = { x, y, width, height, titleLines, namesWidth, hasTickLabels: true };
    // Panels with named rows stand side by side, and only the first has the names.
    if (rowNames && i === 0) {
      cell.width += namesWidth;
    } else if (rowNames) {
      cell.x += namesWidth;
      cell.hasTickLabels = false;
    }
    return cell;
  });
}

// The procedures and the labelled layers of those panels that have no title.
function legendEntries(panels, run, chosen) {
  const layers = panels.filter((panel) => !panel.procedure).flatMap((panel) => panel.layers);
  const drawn = chosen.filter((j) => layers.some((layer) => layer.procedure === j));
  const byLabel = new Map();
  for (const layer of layers) {
    if (layer.label) byLabel.set(layer.label, { ...layer, name: layer.label });
  }
  return [...drawn.map((j) => run.procedures[j]), ...byLabel.values()];
}

function drawLegend(entries, top) {
  const names = entries.map((entry) => entry.name);
  const width = Math.min(40 + widthOfLongest(names), LEGEND_WIDTH);
  const columns = Math.floor(LEGEND_WIDTH / width);
  const nodes = entries.flatMap((entry, i) => {
    const x = 24 + width * (i % columns);
    const y = top + 12 + LEGEND_ROW_HEIGHT * Math.floor(i / columns);
    const name = svgText(wrap(entry.name, width, 1), x + 12, y + 4);
    if (entry.kind === "rings") return [svgRing(x, y, 7, entry.colour), name];
    return [svgMarker(entry.marker, x, y, 5, { fill: entry.colour }), name];
  });
  return { nodes, height: LEGEND_ROW_HEIGHT * Math.ceil(entries.length / columns) + 6 };
}

// The whole figure, or null if it shows none of the chosen procedures.
function drawFigure(block, run, chosen, period) {
  const panels = panelsOf(block, run, chosen, period);
  if (!panels.length) return null;
  const cells = cellsOf(panels, chosen.length);
  const drawn = panels.map((panel, i) => drawPanel(panel, run, cells[i]));
  const bottom = cells.at(-1).y + cells.at(-1).height;
  const legend = drawLegend(legendEntries(panels, run, chosen), bottom);

  const size = { width: FIGURE_WIDTH, height: bottom + legend.height };
  const attributes = {
    ...size,
    "viewBox": `0 0 ${size.width} ${size.height}`,
    "role": "img",
    "aria-label": block.title,
    "font-family": "Helvetica, Arial, sans-serif",
    "font-size": 12,
    "fill": run.black,
  };
  const background = svgElement("rect", { ...size, fill: "white" });
  return svgElement("svg", attributes, background, ...drawn, ...legend.nodes);
}
