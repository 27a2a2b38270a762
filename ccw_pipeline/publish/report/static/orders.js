// A supplier's order: the buyer's own quantities, its total, and the order to download or print.
// A `line` is a place in the list of all order lines.

const lines = lists.orders?.figures;
const money = (amount) =>
  amount === null ? MISSING : amount.toLocaleString("en", { minimumFractionDigits: 2, maximumFractionDigits: 2 });
const units = (quantity) => quantity.toLocaleString("en", { maximumFractionDigits: 6 });
const counted = (count, noun) => `${units(count)} ${noun}${count === 1 ? "" : "s"}`;
const skuOf = (line) => skus.sku[lists.orders.rows[line]];
const nameOf = (line) => skus.name[lists.orders.rows[line]];
const linesOf = (order) => [...lines.order_id.keys()].filter((line) => lines.order_id[line] === order.id);
const orderOf = (line) => orders.find(({ id }) => id === lines.order_id[line]);
const shownOrder = () => orders.find(({ id }) => id === place().show) ?? orders[0];

/** The buyer's quantities by line. The browser keeps them for this very publication, if it may. */
const STORE = `ccw ${document.body.dataset.key}`;
const edits = new Map(storedEdits());
const unreadable = new Set();

function storedEdits() {
  try {
    return JSON.parse(localStorage.getItem(STORE)) ?? [];
  } catch {
    return [];
  }
}

function storeEdits() {
  try {
    localStorage.setItem(STORE, JSON.stringify([...edits]));
  } catch {
    byId("order-unsaved").hidden = false;
  }
}

const quantityOf = (line) => edits.get(line) ?? lines.order_quantity[line];

function amountOf(line) {
  if (!edits.has(line) || lines.unit_cost[line] === null) return lines.amount[line];
  return Math.round(+(100 * edits.get(line) * lines.unit_cost[line]).toFixed(6)) / 100;
}

function packsOf(line) {
  const pack = lines.pack_size[line];
  return pack === null || pack === 1 ? MISSING : `${number(quantityOf(line) / pack)} × ${units(pack)}`;
}

/** The lines that are still ordered, and their total, which is null if none has a cost. */
function totalOf(order) {
  const ordered = linesOf(order).filter((line) => quantityOf(line) > 0);
  const amounts = ordered.map(amountOf).filter((amount) => amount !== null);
  const cents = amounts.reduce((sum, amount) => sum + Math.round(100 * amount), 0);
  const isKnown = amounts.length || !ordered.length;
  return { ordered, amount: isKnown ? cents / 100 : null, uncosted: ordered.length - amounts.length };
}

function remarkOn(line) {
  if (unreadable.has(line)) return "Enter a number, 0 or more";
  if (!edits.has(line)) return "";
  const quantity = edits.get(line);
  const pack = lines.pack_size[line];
  const least = lines.min_order[line];
  const remarks = [`Was ${units(lines.order_quantity[line])}`];
  if (pack && Math.abs(quantity / pack - Math.round(quantity / pack)) > 1e-6) remarks.push("not whole packs");
  if (quantity > 0 && quantity < least) remarks.push(`under the minimum of ${units(least)}`);
  return remarks.join(", ");
}

/** The field for a line's quantity. It calls `changed` after each edit. */
function quantityField(line, changed) {
  const field = html("input", {
    type: "number", min: 0, step: "any", inputmode: "decimal", autocomplete: "off",
    value: quantityOf(line), "aria-label": `Quantity of ${skuOf(line)}`,
  });
  const remark = html("span", { class: "remark" }, remarkOn(line));
  field.oninput = () => {
    const quantity = field.valueAsNumber;
    if (quantity >= 0 && quantity < 1e12) {
      unreadable.delete(line);
      if (quantity === lines.order_quantity[line]) edits.delete(line);
      else edits.set(line, quantity);
      storeEdits();
    } else unreadable.add(line);
    field.ariaInvalid = unreadable.has(line);
    remark.textContent = remarkOn(line);
    changed();
    showOrder(orderOf(line));
  };
  return [field, remark];
}

/** The sentences on an order's total: whether it misses the minimum, and what it leaves out. */
function remarksOnTotal(order, { ordered, amount, uncosted }) {
  const remarks = [];
  const shortfall = order.minimum - amount;
  const rounding = 0.005 * ordered.length; // Each line was rounded to the cent.
  if (amount !== null && ordered.length && shortfall > rounding) {
    remarks.push(`The total is ${money(shortfall)} short of the supplier's minimum.`);
  }
  if (uncosted) {
    const effect = amount === null ? "" : ", which the total leaves out";
    remarks.push(`No cost is known for ${counted(uncosted, "line")}${effect}.`);
  }
  return remarks.join(" ");
}

function showOrder(order) {
  const total = totalOf(order);
  const { ordered, amount } = total;
  const facts = {
    Order: order.id,
    Lines: units(ordered.length),
    Total: amount !== null && money(amount),
    Minimum: order.minimum && money(order.minimum),
    Arrives: order.arrives,
  };
  byId("order-supplier").textContent = order.supplier;
  byId("order-facts").replaceChildren(...factsOf(Object.entries(facts).filter(([, text]) => text)));
  byId("order-remarks").textContent = remarksOnTotal(order, total);
  byId("order-reset").hidden = !linesOf(order).some((line) => edits.has(line));
  for (const id of ["order-download", "order-print"]) byId(id).disabled = unreadable.size > 0 || !ordered.length;
}

/** Bring the first screen into line with the buyer's quantities. */
function showTotals() {
  const totals = orders.map(totalOf);
  document.querySelectorAll("#orders tbody tr").forEach((row, at) => {
    const isEdited = linesOf(orders[at]).some((line) => edits.has(line));
    row.querySelector(".lines").textContent = units(totals[at].ordered.length);
    row.querySelector(".total").textContent = money(totals[at].amount);
    row.querySelector(".edited").hidden = !isEdited;
  });
  const sum = (figure) => totals.reduce((all, total) => all + figure(total), 0);
  byId("all-amount")?.replaceChildren(money(sum(({ amount }) => amount)));
  byId("all-lines")?.replaceChildren(counted(sum(({ ordered }) => ordered.length), "line"));
}

const withCents = (value) =>
  value?.toLocaleString("en", { minimumFractionDigits: 2, maximumFractionDigits: 10, useGrouping: false });

/** The columns of purchase_orders.csv that a supplier may see. */
function downloadOrder(order) {
  const headings = ["supplier", "sku", "name", "order_quantity", "arrival_date", "unit_cost", "amount", "order_id", "order_date"];
  const row = (line) => [
    ...[order.addressee, skuOf(line), nameOf(line)].map(asText),
    quantityOf(line), lines.arrival_date[line], withCents(lines.unit_cost[line]), withCents(amountOf(line)),
    order.id, order.date,
  ];
  download(order.id, [headings, ...totalOf(order).ordered.map(row)]);
}

/** The order as it is printed, which is all that the printer gets of this view. */
function fillPrinted(order) {
  const { ordered, amount, uncosted } = totalOf(order);
  const row = (line) => [
    skuOf(line), nameOf(line), units(quantityOf(line)), withCents(lines.unit_cost[line]) ?? "",
    amountOf(line) === null ? "" : money(amountOf(line)), lines.arrival_date[line],
  ];
  const label = uncosted ? `Total, without ${counted(uncosted, "unpriced line")}` : "Total";
  byId("printed").replaceChildren(
    html("h1", {}, "Purchase order"),
    html("dl", { class: "facts" }, factsOf([["Order", order.id], ["Supplier", order.addressee], ["Date", order.date]])),
    textTable([
      ["SKU", "Product", "Quantity", "Unit cost", "Amount", "Due"],
      ...ordered.map(row),
      ...(amount === null ? [] : [["", label, "", "", money(amount), ""]]),
    ]),
  );
}

function startOrders(redraw) {
  if (!lines) return;
  byId("order-download").onclick = () => downloadOrder(shownOrder());
  byId("order-print").onclick = () => print();
  addEventListener("beforeprint", () => fillPrinted(shownOrder()));
  byId("order-reset").onclick = () => {
    for (const line of linesOf(shownOrder())) edits.delete(line);
    storeEdits();
    redraw();
    byId("order-download").focus();
  };
  lists.orders.filters = orders.map((order) => ({
    name: order.id,
    label: order.supplier,
    shown: { at: (line) => lines.order_id[line] === order.id },
  }));
}
