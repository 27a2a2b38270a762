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

const only = (values, keep) => values.map((value, at) => (keep(at) ? value : null));
const note = (text) => html("p", { class: "note" }, text);

/** A mean with its bands, over the periods ahead. It follows `before` points of history. */
function fan(forecast, before, mean, label, bands) {
  const later = (values) => [...Array(before).fill(null), ...values];
  const band = ([low, high, name]) =>
    ({ mark: "band", style: "model", label: name, low: later(forecast[low]), high: later(forecast[high]) });
  return [...bands.map(band), { mark: "line", style: "model", label, ys: later(forecast[mean]) }];
}

const daysAhead = (forecast) => forecast.days_ahead.map((ahead) => dayOf(sheets.date) + ahead);

function orderPanel({ order, forecast }) {
  if (!order.length) return [];
  if ((forecast.stock?.[0] ?? null) === null) return [textTable(order)];
  const layers = [
    { mark: "bars", style: "chosen", label: "Arriving", ys: forecast.arriving },
    ...fan(forecast, 0, "stock", "Mean", [["stock_q10", "stock_q90", "80% range"]]),
  ];
  const over = { xs: daysAhead(forecast), dates: true, zero: true, height: 150 };
  return [textTable(order), chart({ title: "Projected stock, without further orders", ...over, layers })];
}

function historyCharts({ history, forecast }) {
  const { quantity, price, sold_out: soldOut, price_carried: carried } = history;
  if (!quantity.length) return [];
  const over = { xs: history.days_ago.map((ago) => dayOf(sheets.date) - ago), dates: true };
  const sales = [
    { mark: "bars", style: "seen", label: "Sold", legend: false, ys: quantity },
    soldOut.includes(1) && { mark: "bars", style: "bad", label: "Sold out", ys: only(quantity, (at) => soldOut[at]) },
    ...(forecast.mean.length ? fan(forecast, quantity.length, "mean", "Forecast", [["q10", "q90", "50% and 80% ranges"], ["q25", "q75"]]) : []),
  ];
  const prices = [
    { mark: "line", style: "seen", label: "Price", legend: false, ys: price },
    { mark: "dots", style: "seen", size: 1.6, ys: only(price, (at) => !carried[at]) },
    carried.includes(1) && { mark: "shade", style: "faint", label: "No sale: carried forward", where: carried },
  ];
  return [
    chart({ title: "Units sold", xs: [...over.xs, ...daysAhead(forecast)], dates: true, layers: sales.filter(Boolean), zero: true, height: 170 }),
    price.at(-1) !== null && chart({ title: "Price charged", ...over, layers: prices.filter(Boolean), height: 120 }),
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
  order: orderPanel,
  curve: profitChart,
  promises: reliability,
  cluster: ({ cluster, cluster_note: text }) => (cluster.length ? [textTable(cluster), note(text)] : []),
  paths: ({ paths, paths_note: text }) => (paths.length ? [textTable(paths), note(text)] : []),
};

let chosenRow;

async function showSku(row) {
  chosenRow = row;
  const sheet = await sheetOf(row);
  if (row !== chosenRow) return;
  const facts = sheet ? Object.entries(sheet.facts) : policies.figures.map((f) => [f.heading, f.cells[row]]);
  byId("sku-id").textContent = policies.sku[row];
  byId("sku-name").textContent = policies.name[row];
  byId("sku-status").replaceChildren(statusTag(row));
  byId("sku-reason").textContent = [reasonOf(row), ...(sheet?.cautions ?? [])].join(" ");
  byId("sku-command").textContent = explainCommand(policies.sku[row]);
  byId("sku-facts").replaceChildren(
    ...facts.map(([label, text]) => html("div", {}, html("dt", {}, label), html("dd", {}, text))),
  );
  byId("sku-absent").hidden = Boolean(sheet);
  for (const [name, draw] of Object.entries(PANELS)) {
    const [panel, content] = [byId(`sku-${name}`), sheet ? draw(sheet) : []];
    panel.querySelector(".content").replaceChildren(...content);
    panel.hidden = !content.length;
  }
}
