// A figure or table as a file.

const LONGEST_FILE_NAME = 120;
const PNG_SCALE = 2; // pixels for each one on the screen
const TIME_TO_DOWNLOAD = 60000; // milliseconds

function download(blob, title, extension) {
  const name = title.replace(/[^\p{L}\p{N}.=]+/gu, "_").slice(0, LONGEST_FILE_NAME);
  const link = document.createElement("a");
  link.href = URL.createObjectURL(blob);
  link.download = `${name}.${extension}`;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), TIME_TO_DOWNLOAD);
}

function asSvg(figure) {
  return new Blob([new XMLSerializer().serializeToString(figure)], { type: "image/svg+xml" });
}

async function asPng(figure) {
  const image = new Image();
  image.src = URL.createObjectURL(asSvg(figure));
  await image.decode();
  const canvas = document.createElement("canvas");
  canvas.width = PNG_SCALE * image.width;
  canvas.height = PNG_SCALE * image.height;
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  URL.revokeObjectURL(image.src);
  return new Promise((resolve) => canvas.toBlob(resolve));
}

// As in mse/results/csv.py, text that would run as a formula gets a leading apostrophe.
function csvField(value) {
  if (typeof value !== "string") return value ?? "";
  const isFormula = /^(\s*[=+\-@]|[\t\r])/.test(value);
  const text = isFormula ? `'${value}` : value;
  return `"${text.replaceAll('"', '""')}"`;
}

// Numbers are saved in full, and each error in a column of its own.
function asCsv(header, rows) {
  const hasErrors = (column) => rows.some((row) => row.cells[column].values.length > 1);
  const headings = header.flatMap((name, i) => (hasErrors(i) ? [name, `${name} mc_se`] : [name]));
  const fieldsOf = (cell) => (cell.values.length ? cell.values : [cell.text]);
  const lines = [headings, ...rows.map((row) => row.cells.flatMap(fieldsOf))];
  const text = lines.map((line) => line.map(csvField).join(",") + "\r\n").join("");
  const byteOrderMark = "\ufeff"; // without which Excel does not read UTF-8
  return new Blob([byteOrderMark, text], { type: "text/csv" });
}
