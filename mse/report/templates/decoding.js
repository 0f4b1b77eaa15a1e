// Undoes `encode` of mse/report/blocks.py, whose arrays mse/report/packing.py has packed.

const NOT_FINITE = -32768; // in place of a number's digits

function unzip(base64) {
  const bytes = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip")));
}

// The first half of the buffer has every number's digits, and the second has their exponents.
function unpackNumbers(buffer) {
  const view = new DataView(buffer);
  const count = buffer.byteLength / 4;
  const integer = (i) => view.getInt16(2 * i, true);
  return Array.from({ length: count }, (_, i) =>
    integer(i) === NOT_FINITE ? null : Number(`${integer(i)}e${integer(count + i)}`),
  );
}

async function decodeData(text) {
  const [json, packed] = text.split(" ");
  const numbers = unpackNumbers(await unzip(packed).arrayBuffer());
  const withArrays = (_, value) => (value?.packed ? numbers.slice(...value.packed) : value);
  return JSON.parse(await unzip(json).text(), withArrays);
}
