// Small SVG charts, drawn at the width that they are given so that their text keeps its size.

const DAY = 86_400_000;
const number = (value) => value.toLocaleString("en", { maximumFractionDigits: Math.abs(value) < 1 ? 4 : 2 });
const percent = (value) => `${+(100 * value).toFixed(1)}%`;
const isoDate = (day) => new Date(day * DAY).toISOString().slice(0, 10);
const dayOf = (date) => Date.parse(date) / DAY;
const shortDate = (day) =>
  new Date(day * DAY).toLocaleDateString("en-GB", { day: "numeric", month: "short", timeZone: "UTC" });

/** The range of some values with a little air, and with some width even if they are all equal. */
function extent(values, air) {
  const known = values.filter((value) => value !== null);
  const [low, high] = known.length ? [Math.min(...known), Math.max(...known)] : [0, 1];
  const pad = (high - low) * air || Math.abs(high) * 0.05 || 1;
  return [low >= 0 ? Math.max(low - pad, 0) : low - pad, high + pad];
}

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

function path(xs, ys, { x, y }) {
  const step = (value, at) =>
    value === null ? "" : `${at && ys[at - 1] !== null ? "L" : "M"}${x(xs[at])},${y(value)}`;
  return ys.map(step).join("");
}

const MARKS = {
  line: ({ ys }, xs, scale) => [svg("path", { d: path(xs, ys, scale) })],
  dots: ({ ys, size = 2.5 }, xs, { x, y }) =>
    ys.map((value, at) => value !== null && svg("circle", { cx: x(xs[at]), cy: y(value), r: size })),
  bars({ ys, base, widest = 20 }, xs, { x, y }) {
    const gap = Math.min(...xs.slice(1).map((next, at) => x(next) - x(xs[at])), widest);
    const width = Math.max(0.8 * gap, 1);
    const bar = (value, at, below = base?.[at] ?? 0) =>
      ({ x: x(xs[at]) - width / 2, y: y(below + value), width, height: y(below) - y(below + value) });
    return ys.map((value, at) => value > 0 && svg("rect", bar(value, at)));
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

/**
 * A figure of `layers` over ascending `xs`, which are prices, or days if `dates` is set.
 * A layer names its `mark` and CSS `style`. With a `label` it enters the legend and the tooltips.
 * It may have `xs` of its own, or be measured on a `second` axis, at the right.
 * The ranges `across` and `up`, and the `ticks` across, follow from the values unless they are given.
 */
function chart({ title, xs, layers, dates = false, shares = false, zero = false, height = 190, ...given }) {
  const write = shares ? percent : number;
  const across = given.across ?? (dates
    ? [xs[0] - 0.6, xs.at(-1) + 0.6]
    : extent([...xs, ...layers.map((layer) => layer.at ?? null)], 0.04));

  function range(some) {
    const values = some.flatMap((layer) => layer.ys ?? layer.value ?? (shares ? [] : layer.high) ?? []);
    const [low, high] = extent(zero ? [0, ...values] : values, 0.08);
    return [low, shares ? Math.min(high, 1.005) : high];
  }
  const seconds = layers.filter((layer) => layer.second);
  const up = given.up ?? range(layers.filter((layer) => !layer.second));
  const secondUp = range(seconds);
  const levels = roundTicks(up, height / 30);
  const secondLevels = seconds.length ? roundTicks(secondUp, height / 30) : [];
  const room = (values) => 12 + 7 * Math.max(0, ...values.map((level) => write(level).length));

  function draw(width) {
    const left = Math.max(48, room(levels));
    const [right, top, bottom] = [width - room(secondLevels), 6, height - 22];
    const x = (value) => left + ((right - left) * (value - across[0])) / (across[1] - across[0]);
    const axis = ([low, high]) => (value) =>
      Math.min(Math.max(bottom - ((bottom - top) * (value - low)) / (high - low), top), bottom);
    const [y, secondY] = [axis(up), axis(secondUp)];
    const scale = { x, y, top, bottom, spans: cells(xs, across) };
    const long = across[1] - across[0] > 330;
    const most = width / (long ? 110 : 80);
    const ticks = given.ticks?.filter((_, at) => at % Math.ceil(given.ticks.length / most) === 0)
      ?? roundTicks(across, most).filter((tick) => !dates || tick % 1 === 0);
    const tickText = dates ? (long ? isoDate : shortDate) : number;
    const label = (at) => [
      dates ? isoDate(xs[at]) : `Price ${number(xs[at])}`,
      ...layers
        .filter((layer) => layer.label && (layer.where?.[at] || (layer.ys?.[at] ?? null) !== null))
        .map((layer) => (layer.ys ? `${layer.label}: ${write(layer.ys[at])}` : layer.label)),
    ];
    const tips = MARKS.shade({ where: xs.map(() => true) }, xs, scale);
    tips.forEach((tip, at) => tip.append(svg("title", {}, label(at).join("\n"))));
    return svg(
      "svg",
      { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": title },
      levels.map((level) => svg("path", { class: "gridline", d: `M${left},${y(level)}H${right}` })),
      levels.map((level) => svg("text", { x: left - 8, y: y(level) + 4, "text-anchor": "end" }, write(level))),
      secondLevels.map((level) => svg("text", { class: "second", x: right + 8, y: secondY(level) + 4 }, write(level))),
      ticks
        .filter((tick) => x(tick) + 3.5 * tickText(tick).length < width)
        .map((tick) => svg("text", { x: x(tick), y: height - 5, "text-anchor": "middle" }, tickText(tick))),
      layers.map((layer) => {
        const marks = MARKS[layer.mark](layer, layer.xs ?? xs, layer.second ? { ...scale, y: secondY } : scale);
        return svg("g", { class: `${layer.mark} ${layer.style}` }, marks);
      }),
      svg("g", { class: "tips" }, tips),
    );
  }

  const canvas = html("div", { class: "canvas", style: `height: ${height}px` });
  new ResizeObserver(() => canvas.clientWidth && canvas.replaceChildren(draw(canvas.clientWidth))).observe(canvas);
  const keys = layers
    .filter((layer) => layer.label && layer.legend !== false)
    .map((layer) => html("span", { class: layer.style }, html("i", { class: `key ${layer.mark}` }), layer.label));
  return html("figure", {}, html("figcaption", {}, html("strong", {}, title), keys), canvas);
}
