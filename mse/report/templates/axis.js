// The ends and ticks of an axis.

const AXIS_MARGIN = 0.06; // beyond the data, as a share of their range
const MOST_TICKS = 20;
const ROUNDING = 1e-9;

// The lowest and highest value that the layers have on the side "x" or "y", with their error bars.
function dataRange(layers, side) {
  let least = Infinity;
  let most = -Infinity;
  for (const layer of layers) {
    if (layer.kind === "span") continue;
    const errors = layer["d" + side] ?? [];
    const series = side === "y" ? [layer.y, layer.upper] : [layer.x];
    for (const values of series) {
      values?.forEach((value, i) => {
        if (value === null) return;
        const error = errors[i] ?? 0;
        least = Math.min(least, value - error);
        most = Math.max(most, value + error);
      });
    }
  }
  const hasData = least <= most;
  return hasData ? [least, most] : [0, 1];
}

function axisMargin(axis, least, most) {
  if (axis.form === "year") return 0.5;
  const range = most - (axis.low ?? least);
  if (range !== 0) return AXIS_MARGIN * range;
  if (most !== 0) return AXIS_MARGIN * Math.abs(most);
  // Every value is zero, which gives no scale.
  return AXIS_MARGIN * (axis.form === "share" ? 0.5 : 1);
}

// A step near this one that is 1, 2 or 5 times a power of ten.
function roundStep(step) {
  const power = 10 ** Math.floor(Math.log10(step));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= 0.8 * step);
}

function tickFormat(axis, low, high) {
  const isYear = axis.form === "year";
  const isHuge = high >= 1e7;
  const isTiny = high < 1e-3 && high - low < 1e-4;
  return new Intl.NumberFormat("en", {
    style: axis.form === "share" ? "percent" : "decimal",
    notation: !isYear && (isHuge || isTiny) ? "scientific" : "standard",
    useGrouping: !isYear,
    maximumSignificantDigits: 8,
  });
}

// An axis that holds these layers, with about `nTicks` ticks.
function axisScale(axis, layers, side, nTicks) {
  if (axis.names) {
    const ticks = axis.names.map((text, at) => ({ at, text }));
    return { low: ticks.length - 0.5, high: -0.5, ticks }; // the first row is at the top
  }
  const [least, most] = dataRange(layers, side);
  const margin = axisMargin(axis, least, most);
  const low = axis.low ?? least - margin;
  const high = axis.high ?? most + margin;

  const smallestStep = axis.form === "year" ? 1 : 0;
  const step = roundStep(Math.max((high - low) / nTicks, smallestStep));
  const format = tickFormat(axis, low, high);
  const ticks = [];
  let i = Math.ceil(low / step - ROUNDING);
  while (i * step <= high + ROUNDING * step && ticks.length < MOST_TICKS) {
    const at = i * step + 0; // adding 0 turns -0 into 0
    ticks.push({ at, text: format.format(at) });
    i += 1;
  }
  return { low, high, ticks };
}
