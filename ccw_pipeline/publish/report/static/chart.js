// Small SVG charts, drawn at the width that they are given so that their text keeps its size.

const DAY = 86_400_000;
const number = (value) => value.toLocaleString("en", { maximumFractionDigits: Math.abs(value) < 1 ? 4 : 2 });
const percent = (value) => `${+(100 * value).toFixed(1)}%`;
const isoDate = (day) => new Date(day * DAY).toISOString().slice(0, 10);
const dayOf = (date) => Date.parse(date) / DAY;
const shortDate = (day) =>
  new Date(day * DAY).toLocaleDateString("en-GB", { day: "numeric", month: "short", timeZone: "UTC" });

/** The range of some values, widened by a `margin` of itself. It has a width even if they are all equal. */
function extent(values, margin) {
  const known = values.filter((value) => value !== null);
  const low = known.length ? Math.min(...known) : 0;
  const high = known.length ? Math.max(...known) : 1;
  const pad = (high - low) * margin || Math.abs(high) * 0.05 || 1;
  return [low >= 0 ? Math.max(low - pad, 0) : low - pad, high + pad];
}

/** At most about `count` round values in a range. */
function roundTicks([low, high], count) {
  const least = (high - low) / count;
  const decade = 10 ** Math.floor(Math.log10(least));
  const step = decade * [1, 2, 5, 10].find((multiple) => multiple * decade >= least);
  const first = Math.ceil(low / step);
  const length = Math.floor(high / step) - first + 1;
  return Array.from({ length }, (_, at) => +((first + at) * step).toPrecision(12));
}

/** Where the stretch of axis that belongs to each value begins and ends. */
function cells(xs, [low, high]) {
  return xs.map((x, at) => [
    at ? (xs[at - 1] + x) / 2 : low,
    at < xs.length - 1 ? (x + xs[at + 1]) / 2 : high,
  ]);
}

/** An SVG path through some values, which breaks off where one is missing. */
function path(xs, ys, { x, y }) {
  const steps = ys.map((value, at) => {
    if (value === null) return "";
    const continues = at > 0 && ys[at - 1] !== null;
    return `${continues ? "L" : "M"}${x(xs[at])},${y(value)}`;
  });
  return steps.join("");
}

/** For each kind of mark, a function from a layer, its `xs` and the scale to SVG elements. */
const MARKS = {
  line: ({ ys }, xs, scale) => [svg("path", { d: path(xs, ys, scale) })],
  dots: ({ ys, size = 2.5 }, xs, { x, y }) =>
    ys.map((value, at) => value !== null && svg("circle", { cx: x(xs[at]), cy: y(value), r: size })),
  bars({ ys, base, widest = 20 }, xs, { x, y }) {
    const gap = Math.min(...xs.slice(1).map((next, at) => x(next) - x(xs[at])), widest);
    const width = Math.max(0.8 * gap, 1);
    return ys.map((value, at) => {
      const below = base?.[at] ?? 0;
      const top = y(below + value);
      return value > 0 && svg("rect", { x: x(xs[at]) - width / 2, y: top, width, height: y(below) - top });
    });
  },
  band({ low, high }, xs, { x, y }) {
    const edge = (ys) => ys.flatMap((value, at) => (value === null ? [] : `${x(xs[at])},${y(value)}`));
    return [svg("polygon", { points: [...edge(low), ...edge(high).reverse()].join(" ") })];
  },
  shade: ({ where }, xs, { x, top, bottom, spans }) =>
    spans.map(([from, to], at) =>
      where[at] && svg("rect", { x: x(from), y: top, width: x(to) - x(from), height: bottom - top })),
  rule: ({ at }, xs, { x, top, bottom }) => [svg("path", { d: `M${x(at)},${top}V${bottom}` })],
  point: ({ at, value }, xs, { x, y }) => [svg("circle", { cx: x(at), cy: y(value), r: 5.5 })],
};

/** The range of the horizontal axis. */
function rangeAcross(xs, layers, dates) {
  if (dates) return [xs[0] - 0.6, xs.at(-1) + 0.6];
  return extent([...xs, ...layers.map((layer) => layer.at ?? null)], 0.04);
}

/** The range of a vertical axis that shows some layers. A band of shares may run off it. */
function rangeUp(layers, { shares, zero }) {
  const valuesOf = (layer) => layer.ys ?? layer.value ?? (shares ? null : layer.high) ?? [];
  const values = layers.flatMap(valuesOf);
  const [low, high] = extent(zero ? [0, ...values] : values, 0.08);
  return [low, shares ? Math.min(high, 1.005) : high];
}

/** The edges of a plot's area in pixels, and the functions that turn values into pixels. */
function scaleOf({ xs, across, up, secondUp, levels, secondLevels, write, height }, width) {
  const roomFor = (values) => 12 + 7 * Math.max(0, ...values.map((value) => write(value).length));
  const left = Math.max(48, roomFor(levels));
  const right = width - roomFor(secondLevels);
  const top = 6;
  const bottom = height - 22;
  const x = (value) => left + ((right - left) * (value - across[0])) / (across[1] - across[0]);
  const vertical = ([low, high]) => (value) => {
    const pixel = bottom - ((bottom - top) * (value - low)) / (high - low);
    return Math.min(Math.max(pixel, top), bottom);
  };
  return { left, right, top, bottom, x, y: vertical(up), secondY: vertical(secondUp), spans: cells(xs, across) };
}

/** The labels of the horizontal axis: as many as fit in the width. */
function labelsAcross({ across, ticks, dates, height }, { x }, width) {
  const needsYears = across[1] - across[0] > 330;
  const most = width / (needsYears ? 110 : 80);
  const writeDate = needsYears ? isoDate : shortDate;
  const write = dates ? writeDate : number;
  const shown = ticks
    ? ticks.filter((_, at) => at % Math.ceil(ticks.length / most) === 0)
    : roundTicks(across, most).filter((tick) => !dates || tick % 1 === 0);
  return shown
    .filter((tick) => x(tick) + 3.5 * write(tick).length < width)
    .map((tick) => svg("text", { x: x(tick), y: height - 5, "text-anchor": "middle" }, write(tick)));
}

/** An unseen strip over each of the `xs`, whose tooltip has the layers' values there. */
function tooltips({ xs, layers, dates, write }, scale) {
  const strips = MARKS.shade({ where: xs.map(() => true) }, xs, scale);
  strips.forEach((strip, at) => {
    const isPresent = (layer) => layer.where?.[at] || (layer.ys?.[at] ?? null) !== null;
    const heading = dates ? isoDate(xs[at]) : `Price ${number(xs[at])}`;
    const values = layers
      .filter((layer) => layer.label && isPresent(layer))
      .map((layer) => (layer.ys ? `${layer.label}: ${write(layer.ys[at])}` : layer.label));
    strip.append(svg("title", {}, [heading, ...values].join("\n")));
  });
  return strips;
}

function drawPlot(plot, width) {
  const { title, xs, layers, levels, secondLevels, write, height } = plot;
  const scale = scaleOf(plot, width);
  const { left, right, y, secondY } = scale;
  const drawLayer = (layer) => {
    const ownScale = layer.second ? { ...scale, y: secondY } : scale;
    const marks = MARKS[layer.mark](layer, layer.xs ?? xs, ownScale);
    return svg("g", { class: `${layer.mark} ${layer.style}` }, marks);
  };
  return svg(
    "svg",
    { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": title },
    levels.map((level) => svg("path", { class: "gridline", d: `M${left},${y(level)}H${right}` })),
    levels.map((level) => svg("text", { x: left - 8, y: y(level) + 4, "text-anchor": "end" }, write(level))),
    secondLevels.map((level) => svg("text", { class: "second", x: right + 8, y: secondY(level) + 4 }, write(level))),
    labelsAcross(plot, scale, width),
    layers.map(drawLayer),
    svg("g", { class: "tips" }, tooltips(plot, scale)),
  );
}

/**
 * A figure of `layers` over ascending `xs`, which are prices, or days if `dates` is set.
 * A layer names its `mark` and CSS `style`. With a `label` it enters the legend and the tooltips.
 * It may have `xs` of its own, or be measured on a `second` axis, at the right.
 * The ranges `across` and `up`, and the `ticks` across, follow from the values unless they are given.
 */
function chart({ title, xs, layers, dates = false, shares = false, zero = false, height = 190, ...given }) {
  const firstLayers = layers.filter((layer) => !layer.second);
  const secondLayers = layers.filter((layer) => layer.second);
  const up = given.up ?? rangeUp(firstLayers, { shares, zero });
  const secondUp = rangeUp(secondLayers, { shares, zero });
  const plot = {
    title, xs, layers, dates, height, up, secondUp,
    across: given.across ?? rangeAcross(xs, layers, dates),
    ticks: given.ticks,
    levels: roundTicks(up, height / 30),
    secondLevels: secondLayers.length ? roundTicks(secondUp, height / 30) : [],
    write: shares ? percent : number,
  };

  const canvas = html("div", { class: "canvas", style: `height: ${height}px` });
  const redraw = () => {
    if (canvas.clientWidth) canvas.replaceChildren(drawPlot(plot, canvas.clientWidth));
  };
  new ResizeObserver(redraw).observe(canvas);
  const keys = layers
    .filter((layer) => layer.label && layer.legend !== false)
    .map((layer) => html("span", { class: layer.style }, html("i", { class: `key ${layer.mark}` }), layer.label));
  return html("figure", {}, html("figcaption", {}, html("strong", {}, title), keys), canvas);
}
