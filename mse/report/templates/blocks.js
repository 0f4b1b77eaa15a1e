// The blocks of mse/report/blocks.py as parts of the page.

const NONE_CHOSEN = "None of the chosen procedures has this.";

function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

function procedureIcon(procedure) {
  const marker = svgMarker(procedure.marker, 0, 0, 1, { fill: procedure.colour });
  const attributes = { "class": "marker", "viewBox": "-1.5 -1.5 3 3", "aria-hidden": true };
  return svgElement("svg", attributes, marker);
}

// `formats` has, by extension, a function that makes the file for each button.
function heading(title, formats = {}) {
  const buttons = Object.entries(formats).map(([extension, makeFile]) => {
    const onclick = async () => download(await makeFile(), title, extension);
    const properties = { type: "button", className: extension, onclick };
    return element("button", properties, `Save ${extension.toUpperCase()}`);
  });
  return element("div", { className: "heading" }, element("h3", {}, title), ...buttons);
}

function caption(text) {
  return element("p", { className: "caption" }, text);
}

function textOnly(title, text) {
  return element("div", {}, heading(title), caption(text));
}

function figureBlock(block, run, chosen, period) {
  if (!block.charts?.length) return textOnly(block.title, block.caption);
  const figure = drawFigure(block, run, chosen, period);
  if (!figure) return textOnly(block.title, NONE_CHOSEN);
  const title = heading(block.title, { svg: () => asSvg(figure), png: () => asPng(figure) });
  return element("figure", {}, title, figure, element("figcaption", {}, block.caption));
}

// The rows to show, each with its `cells` and any `procedure`.
function chosenRows(block, chosen) {
  const rows = block.table.rows.map((cells, i) => ({
    cells: cells.map(([text, note, values, style]) => ({ text, note, values, style })),
    procedure: block.procedures?.[i],
  }));
  if (block.all_rows) return rows;
  return rows.filter((row) => !hasProcedure(row) || chosen.includes(row.procedure));
}

function tableRow(row, run) {
  const [name, ...cells] = row.cells;
  const icon = hasProcedure(row) ? procedureIcon(run.procedures[row.procedure]) : "";
  const rest = cells.map(({ text, note, style }) =>
    element("td", { className: style }, text, element("small", {}, note)),
  );
  return element("tr", {}, element("th", { scope: "row" }, icon, name.text), ...rest);
}

function tableBlock(block, run, chosen) {
  const { title, header } = block.table;
  if (!block.table.rows.length) return textOnly(title, block.table.caption);
  const rows = chosenRows(block, chosen);
  if (!rows.length) return textOnly(title, NONE_CHOSEN);

  const headings = header.map((text, i) => {
    const isText = rows[0].cells[i].style.startsWith("text");
    return element("th", { className: isText ? "text" : "" }, text);
  });
  const head = element("thead", {}, element("tr", {}, ...headings));
  const body = element("tbody", {}, ...rows.map((row) => tableRow(row, run)));
  return element(
    "div",
    {},
    heading(title, { csv: () => asCsv(header, rows) }),
    element("div", { className: "scroll" }, element("table", {}, head, body)),
    caption(block.table.caption),
  );
}

function drawBlock(block, run, chosen, period) {
  if (block.table) return tableBlock(block, run, chosen);
  return figureBlock(block, run, chosen, period);
}
