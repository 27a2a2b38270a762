// The quarter's cash, as a bar for each week with a part for each supplier.

function drawQuarter() {
  const { cash } = embedded("plots");
  if (!cash) return;
  let base = cash.weeks.map(() => 0);
  const layers = cash.suppliers.map(({ name, amounts }, at) => {
    const layer = { mark: "bars", style: `series-${at}`, label: name, ys: amounts, base, widest: 70 };
    base = base.map((below, week) => below + amounts[week]);
    return layer;
  });
  const xs = cash.weeks.map(dayOf);
  const over = { xs, dates: true, across: [xs[0] - 4, xs.at(-1) + 4], ticks: xs };
  const up = [0, 1.05 * Math.max(...base) || 1];
  byId("cash-chart").append(chart({ title: "Orders placed in each week, at cost", ...over, up, layers, height: 280 }));
}
