// The track record over time: for each promise, how often it was kept and what that earned.

function recordCharts({ dates, promised, methods, daily, low, high }, withProfit) {
  const over = { xs: dates.map(dayOf), dates: true, height: 230 };
  // Ours is listed first and drawn last. The table above the charts is their legend.
  const lines = (figure) =>
    methods.toReversed().map((method) =>
      ({ mark: "line", style: method.name, label: method.title, legend: false, ys: method[figure] }));
  const kept = [
    daily && { mark: "band", style: "ccw", label: "95% interval", low, high },
    { mark: "line", style: "required", label: "Promised", ys: promised },
    daily && { mark: "dots", style: "ccw", label: "CCW on the date", ys: daily },
    ...lines("kept"),
  ];
  return [
    chart({ title: "Kept so far", ...over, shares: true, layers: kept.filter(Boolean) }),
    daily && withProfit && chart({ title: "Profit so far, above or below CCW's", ...over, layers: lines("lead") }),
  ].filter(Boolean);
}

function drawRecord() {
  const places = document.querySelectorAll(".record-charts");
  embedded("record").forEach((record, at) => {
    // One stock serves all promises, so its profit is drawn once.
    const hasRivals = record.methods.some(({ name }) => !["ccw", "published"].includes(name));
    if (record.dates.length > 1) places[at].append(...recordCharts(record, at === 0 && hasRivals));
  });
}

/** The latest backtest: each rival's best fill rate for an amount of stock, and ours. */
function drawBacktest() {
  const { backtest: plot } = embedded("plots");
  if (!plot) return;
  const inView = ([held, rates]) => {
    const kept = [...held.keys()].filter((at) => held[at] <= plot.held[1] && rates[at] >= plot.fill_rates[0]);
    return { xs: kept.map((at) => held[at]), ys: kept.map((at) => rates[at]) };
  };
  const layers = [
    ...plot.rivals.flatMap(({ method, title, curve, settings }) => [
      { mark: "line", style: method, label: title, ...inView(curve) },
      { mark: "dots", style: `${method} dim`, ...inView(settings) },
    ]),
    { mark: "point", style: "ccw", label: "CCW", at: plot.ours[0], value: plot.ours[1] },
  ];
  const title = `Fill rate against ${plot.axis.toLowerCase()}`;
  byId("backtest-chart").append(chart({ title, xs: [], across: plot.held, up: plot.fill_rates, shares: true, layers, height: 280 }));
}
