// The chosen SKU. Its sheet is in one of the gzipped packs, unless the file had no room for it.

const sheets = embedded("sheets");

async function sheetOf(row) {
  const pack = sheets.packs[Math.floor(row / sheets.per_pack)];
  if (!pack) return null;
  const bytes = Uint8Array.from(atob(pack), (character) => character.charCodeAt(0));
  const unpacked = new Response(bytes).body.pipeThrough(new DecompressionStream("gzip"));
  return (await new Response(unpacked).json())[row % sheets.per_pack];
}

function explainCommand(sku) {
  const quoted = /^[\w./:-]+$/.test(sku) ? sku : `'${sku.replaceAll("'", "'\\''")}'`;
  return `ccw explain --date ${sheets.date} ${sku.startsWith("-") ? "-- " : ""}${quoted}`;
}

/** The values at the places to `keep`, with null at the others. */
const only = (values, keep) => values.map((value, at) => (keep(at) ? value : null));
const note = (text) => html("p", { class: "note" }, text);

const LEAST_HISTORY = 35;

/** The last periods of a history: enough to judge the forecast by, and few enough to see that. */
function recent(history, forecast) {
  const count = forecast.stock ? Math.max(LEAST_HISTORY, 2 * forecast.mean.length) : Infinity;
  return Object.fromEntries(Object.entries(history).map(([name, values]) => [name, values.slice(-count)]));
}

/** Sales, their forecast, and on a second axis the stock that they would leave. */
function historyCharts({ history, forecast }) {
  const { quantity, price, days_ago: ago, sold_out: soldOut, price_carried: carried } = recent(history, forecast);
  if (!quantity.length) return [];
  const today = dayOf(sheets.date);
  const past = ago.map((days) => today - days);
  const xs = [...past, ...forecast.days_ahead.map((days) => today + days)];
  const later = (name) => [...past.map(() => null), ...forecast[name]];
  const band = (style, low, high, label) => ({ mark: "band", style, label, low: later(low), high: later(high) });
  const demand = () => [
    band("model", "q10", "q90", "50% and 80% ranges"),
    band("model", "q25", "q75"),
    { mark: "line", style: "model", label: "Forecast", ys: later("mean") },
  ];
  const stock = () => [
    { mark: "bars", style: "chosen dim", label: "Arriving", ys: later("arriving") },
    band("stock", "stock_q10", "stock_q90"),
    { mark: "line", style: "stock", label: "Stock, without further orders (right axis)", ys: later("stock") },
  ];
  const hasStock = (forecast.stock?.[0] ?? null) !== null;
  const sales = [
    { mark: "bars", style: "seen", label: "Sold", ys: quantity },
    soldOut.includes(1) && { mark: "bars", style: "bad", label: "Sold out", ys: only(quantity, (at) => soldOut[at]) },
    ...(hasStock ? stock().map((layer) => ({ ...layer, second: true })) : []),
    ...(forecast.mean.length ? demand() : []),
  ];
  const prices = [
    { mark: "line", style: "seen", label: "Price", legend: false, ys: price },
    { mark: "dots", style: "seen", size: 1.6, ys: only(price, (at) => !carried[at]) },
    carried.includes(1) && { mark: "shade", style: "faint", label: "No sale: carried forward", where: carried },
  ];
  const title = hasStock ? "Units sold, and the stock ahead" : "Units sold";
  return [
    chart({ title, xs, dates: true, layers: sales.filter(Boolean), zero: true, height: 230 }),
    price.at(-1) !== null && chart({ title: "Price charged", xs, dates: true, layers: prices.filter(Boolean), height: 110 }),
  ].filter(Boolean);
}

/** What every chart against price has behind its lines. */
function priceBackdrop({ curve, policy }) {
  const infeasible = curve.feasible.map((feasible) => !feasible);
  return [
    infeasible.includes(true) && { mark: "shade", style: "bad", label: "Infeasible", where: infeasible },
    { mark: "rule", style: "reference", label: "Current price", at: policy.current_price },
  ].filter(Boolean);
}

function profitChart(sheet) {
  const { curve, policy } = sheet;
  const profit = curve.expected_profit;
  if (!profit.length || policy.current_price === null) return [];
  if (profit.length === 1) return [note("Only one price was considered, so there is no curve.")];
  const dots = (style, label, keep) =>
    profit.some((_, at) => keep(at)) && { mark: "dots", style, label, size: 3, ys: only(profit, keep) };
  const layers = [
    ...priceBackdrop(sheet),
    { mark: "line", style: "model", label: "Expected profit", legend: false, ys: profit },
    dots("model", "Supported", (at) => curve.feasible[at] && curve.supported[at]),
    dots("model hollow", "Unsupported", (at) => curve.feasible[at] && !curve.supported[at]),
    policy.price !== null &&
      { mark: "point", style: "chosen", label: "Recommended", at: policy.price, value: policy.expected_profit },
  ];
  return [chart({ title: "Expected profit", xs: curve.price, layers: layers.filter(Boolean), height: 230 })];
}

function reliability(sheet) {
  const { curve, promises, notes } = sheet;
  if (!promises.length) return [];
  const charts = sheet.required.map(([name, title, required]) =>
    chart({
      title,
      xs: curve.price,
      shares: true,
      height: 150,
      layers: [
        ...priceBackdrop(sheet).map((layer) => ({ ...layer, legend: false })),
        { mark: "line", style: "required", label: "Required", ys: curve.price.map(() => required) },
        { mark: "line", style: "model pale", label: "Estimated", ys: curve[`${name}_estimated`] },
        { mark: "line", style: "model", label: "Lower bound", ys: curve[`${name}_lower_bound`] },
      ],
    }));
  return [textTable(promises), ...notes.map((text) => html("p", {}, text)), ...(curve.price.length > 1 ? charts : [])];
}

const PANELS = {
  history: historyCharts,
  order: ({ order }) => (order.length ? [textTable(order)] : []),
  curve: profitChart,
  promises: reliability,
  cluster: ({ cluster, cluster_note: text }) => (cluster.length ? [textTable(cluster), note(text)] : []),
  paths: ({ paths, paths_note: text }) => (paths.length ? [textTable(paths), note(text)] : []),
};

async function showSku(sku) {
  const row = skus.sku.indexOf(sku);
  const sheet = row < 0 ? null : await sheetOf(row);
  if (sku !== place().sku) return; // The reader went elsewhere while the sheet was unpacked.
  byId("sku-id").textContent = sku;
  byId("sku-name").textContent = skus.name[row] ?? "";
  byId("sku-status").replaceChildren(row < 0 ? "" : statusTag(row));
  byId("sku-search").href = linkTo({ view: "skus", search: sku });
  byId("sku-unknown").hidden = row >= 0;
  byId("sku-known").hidden = row < 0;
  if (row < 0) return;

  const figures = lists.skus.columns.filter(({ kind }) => ["figure", "supplier"].includes(kind));
  const factsInList = figures.map((column) => [column.heading, textOf(lists.skus, column, row)]);
  const facts = sheet ? Object.entries(sheet.facts) : factsInList;
  byId("sku-reason").textContent = [reasonOf(row), ...(sheet?.cautions ?? [])].join(" ");
  byId("sku-command").textContent = explainCommand(sku);
  byId("sku-facts").replaceChildren(...factsOf(facts));
  byId("sku-absent").hidden = Boolean(sheet);
  for (const [name, draw] of Object.entries(PANELS)) {
    const panel = byId(`sku-${name}`);
    const content = sheet ? draw(sheet) : [];
    panel.querySelector(".content").replaceChildren(...content);
    panel.hidden = !content.length;
  }
}
