// Elements of an SVG picture. Names only ever enter the page as text nodes.

const CHARACTER_WIDTH = 6.9; // the usual width of one, in pixels
const LINE_HEIGHT = 14;

const CIRCLE = "M-1 0a1 1 0 0 0 2 0a1 1 0 0 0-2 0z";
const SQUARE = "M-.9-.9h1.8v1.8h-1.8z";
const TRIANGLE = "M0-1.25L1.15.85h-2.3z";
const PLUS = "M-.4-1.2h.8v.8h.8v.8h-.8v.8h-.8v-.8h-.8v-.8h.8z";
const STAR = "M0-1.4L.36-.5L1.33-.43L.59.19L.82 1.13L0 .62L-.82 1.13L-.59.19L-1.33-.43L-.36-.5z";
// By matplotlib's name: a path with a radius of about 1, and its rotation in degrees.
const MARKERS = {
  "o": [CIRCLE, 0],
  "s": [SQUARE, 0],
  "D": [SQUARE, 45],
  "^": [TRIANGLE, 0],
  ">": [TRIANGLE, 90],
  "v": [TRIANGLE, 180],
  "<": [TRIANGLE, 270],
  "P": [PLUS, 0],
  "X": [PLUS, 45],
  "*": [STAR, 0],
};

function svgElement(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

function svgPath(d, attributes) {
  return svgElement("path", { d, ...attributes });
}

function svgMarker(name, x, y, radius, attributes) {
  const [path, angle] = MARKERS[name];
  const transform = `translate(${x.toFixed(1)} ${y.toFixed(1)}) rotate(${angle}) scale(${radius})`;
  return svgPath(path, { transform, ...attributes });
}

function svgRing(x, y, radius, colour) {
  return svgElement("circle", { cx: x, cy: y, r: radius, fill: "none", stroke: colour });
}

function svgText(lines, x, y, attributes = {}) {
  const spans = lines.map((line, i) => svgElement("tspan", { x, y: y + LINE_HEIGHT * i }, line));
  return svgElement("text", attributes, ...spans);
}

// About how wide the longest of these texts is, in pixels.
function widthOfLongest(texts) {
  return CHARACTER_WIDTH * Math.max(0, ...texts.map((text) => text.length));
}

// Lines of at most `width` pixels, broken at spaces where there are any.
function wrap(text, width, mostLines) {
  const mostCharacters = Math.max(Math.floor(width / CHARACTER_WIDTH), 4);
  const upToASpace = `\\S.{0,${mostCharacters - 1}}(?=\\s|$)`;
  const partOfALongWord = `\\S{1,${mostCharacters}}`;
  const lines = text.match(new RegExp(`${upToASpace}|${partOfALongWord}`, "gu")) ?? [""];
  if (lines.length <= mostLines) return lines;
  return [...lines.slice(0, mostLines - 1), lines[mostLines - 1] + "…"];
}
