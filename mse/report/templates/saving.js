// A figure or table as a file.

function download(blob, title, extension) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(blob);
  link.download = `${title.replace(/[^\p{L}\p{N}.=]+/gu, "_").slice(0, 120)}.${extension}`;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

function asSvg(figure) {
  return new Blob([new XMLSerializer().serializeToString(figure)], { type: "image/svg+xml" });
}

async function asPng(figure) {
  const image = new Image();
  image.src = URL.createObjectURL(asSvg(figure));
  await image.decode();
  const canvas = document.createElement("canvas");
  [canvas.width, canvas.height] = [2 * image.width, 2 * image.height];
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  URL.revokeObjectURL(image.src);
  return new Promise((resolve) => canvas.toBlob(resolve));
}

// As in mse/spreadsheet.py, text that would run as a formula gets a leading apostrophe.
function csvField(value) {
  if (typeof value !== "string") return value ?? "";
  const text = /^(\s*[=+\-@]|[\t\r])/.test(value) ? `'${value}` : value;
  return `"${text.replaceAll('"', '""')}"`;
}

// Numbers are saved in full, and each error in a column of its own.
function asCsv(header, rows) {
  const hasError = (i) => i > 0 && rows.some(([, cells]) => cells[i - 1][2].length > 1);
  const lines = [
    header.flatMap((name, i) => (hasError(i) ? [name, `${name} mc_se`] : [name])),
    ...rows.map(([name, cells]) => [name, ...cells.flatMap(([text, , values]) => (values.length ? values : [text]))]),
  ];
  const text = lines.map((line) => line.map(csvField).join(",") + "\r\n").join("");
  return new Blob(["\ufeff", text], { type: "text/csv" });
}
