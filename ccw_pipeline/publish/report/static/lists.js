// One list at a time: searched, filtered and sorted in memory, and drawn a page at a time.
// A `line` is a place in the list, and a `row` one in the table of SKUs.

const PAGE = 25;
const FIGURES = ["figure", "quantity", "amount", "span"];
const { compare } = new Intl.Collator("en", { numeric: true });

function statusTag(row) {
  const [status, label] = skus.statuses[skus.status[row]];
  return html("span", { class: `tag ${status}` }, label);
}

const columnsOf = (list) => [{ heading: "SKU", kind: "sku" }, ...list.columns];

/** A cell's text. Those of an order follow the buyer's quantities. */
function textOf(list, column, line) {
  const row = list.rows[line];
  if (list === lists.orders && edits.has(line)) {
    if (column.kind === "quantity") return units(quantityOf(line));
    if (column.kind === "amount") return money(amountOf(line));
    if (column.heading === "Packs") return packsOf(line);
  }
  switch (column.kind) {
    case "sku": return skus.sku[row];
    case "supplier": return supplierOf(row) || MISSING;
    case "status": return skus.statuses[skus.status[row]][1];
    case "reason": return reasonOf(row);
    default: return column.cells[line];
  }
}

function rowOf(list, line) {
  const row = list.rows[line];
  const followQuantity = () => columnsOf(list).forEach((column, at) => {
    if (column.kind === "amount" || column.heading === "Packs") cells[at].textContent = textOf(list, column, line);
  });
  const cells = columnsOf(list).map((column) => {
    const text = textOf(list, column, line);
    const attributes = { class: `${column.kind}${text === MISSING ? " missing" : ""}`, "data-label": column.heading };
    if (column.kind === "sku") {
      const name = skus.name[row] && html("span", { class: "id name" }, skus.name[row]);
      return html("th", { scope: "row" }, html("a", { class: "id", href: linkTo({ sku: text }) }, text), name);
    }
    if (column.kind === "status") return html("td", attributes, statusTag(row));
    if (column.kind === "reason") return html("td", attributes, html("span", { title: text }, text));
    if (column.kind === "quantity") return html("td", attributes, quantityField(line, followQuantity));
    const alert = column.alerts?.[line] && html("strong", { class: "alert" }, `Second look: ${column.alerts[line]} `);
    return html("td", attributes, alert, text);
  });
  return html("tr", {}, cells);
}

/** The lines in a column's order. Those with nothing in it come last either way. */
function sorted(list, column, sign, shown) {
  const isFigure = FIGURES.includes(column.kind);
  const keyed = shown.map((line) => {
    const text = textOf(list, column, line);
    return { line, isMissing: text === MISSING, key: isFigure ? parseFloat(text.replace(/[,>]/g, "")) : text };
  });
  const order = (a, b) => (isFigure ? a.key - b.key || 0 : compare(a.key, b.key));
  return keyed.sort((a, b) => a.isMissing - b.isMissing || sign * order(a, b)).map(({ line }) => line);
}

/** In the address, a sort is a column's heading, after a minus if it descends. */
function sortOf(list, sort) {
  const column = columnsOf(list).find(({ heading }) => heading === sort.replace(/^-/, ""));
  return column && { column, sign: sort.startsWith("-") ? -1 : 1 };
}

function filterOf(list, show) {
  return list.filters.find(({ name }) => name === show) ?? (list === lists.orders ? list.filters[0] : null);
}

/** Every line that the address asks for, the best match first unless it names a sort. */
function linesShown(list, { show, search, sort }) {
  const filter = filterOf(list, show);
  let shown = [...list.rows.keys()].filter((line) => !filter || filter.shown.at(line));
  if (search.trim()) {
    const match = matcher(search);
    const scored = shown.map((line) => [match(list.rows[line]), line]).filter(([score]) => score);
    shown = scored.sort(([a], [b]) => b - a).map(([, line]) => line);
  }
  const order = sortOf(list, sort);
  return order ? sorted(list, order.column, order.sign, shown) : shown;
}

/** The page that the address asks for, or the nearest that a list of `count` lines has. */
function pageOf({ page }, count) {
  const asked = parseInt(page) || 1;
  const last = Math.ceil(count / PAGE) || 1;
  return Math.min(Math.max(asked, 1), last);
}

function drawRows() {
  const here = place();
  const list = lists[here.view];
  const shown = linesShown(list, here);
  const first = (pageOf(here, shown.length) - 1) * PAGE;
  const page = shown.slice(first, first + PAGE);
  unreadable.clear();
  byId("list-table").tBodies[0].replaceChildren(...page.map((line) => rowOf(list, line)));
  byId("count").textContent = shown.length
    ? `${number(first + 1)}–${number(first + page.length)} of ${number(shown.length)}`
    : "No SKU matches";
  byId("previous").ariaDisabled = first === 0;
  byId("next").ariaDisabled = first + PAGE >= shown.length;

  const order = sortOf(list, here.sort);
  byId("sort").value = order ? here.sort : "";
  columnsOf(list).forEach((column, at) => {
    const direction = order?.sign > 0 ? "ascending" : "descending";
    byId("list-table").tHead.rows[0].cells[at].ariaSort = order?.column.heading === column.heading ? direction : null;
  });
  if (list === lists.orders) showOrder(shownOrder());
}

function change(parts) {
  amend(parts);
  drawRows();
}

function headingOf({ heading, kind }) {
  // Figures fall on the first click, and text rises.
  const first = FIGURES.includes(kind) ? `-${heading}` : heading;
  const second = FIGURES.includes(kind) ? heading : `-${heading}`;
  const button = html("button", {}, heading);
  button.onclick = () => change({ sort: place().sort === first ? second : first });
  return html("th", { class: kind, scope: "col" }, button);
}

function showList() {
  const here = place();
  const list = lists[here.view];
  const isOrder = list === lists.orders;
  const option = (value, label) => html("option", { value }, label);
  const sorts = ({ heading }) => [option(heading, `${heading}, rising`), option(`-${heading}`, `${heading}, falling`)];
  byId("list-title").textContent = list.title;
  byId("list-note").textContent = list.note;
  byId("order").hidden = !isOrder;
  byId("list-heading").hidden = isOrder;
  byId("download").hidden = isOrder;
  byId("search").value = here.search;
  const filters = list.filters.map(({ name, label }) => option(name, label));
  if (!isOrder) filters.unshift(option("", "All"));
  byId("show").replaceChildren(...filters);
  byId("show").value = filterOf(list, here.show)?.name ?? "";
  byId("show").ariaLabel = isOrder ? "Supplier" : "Which rows to show";
  byId("show").hidden = !list.filters.length;
  byId("sort").replaceChildren(option("", "Sort by importance"), ...columnsOf(list).flatMap(sorts));
  byId("list-table").tHead.replaceChildren(html("tr", {}, columnsOf(list).map(headingOf)));
  drawRows();
}

/** Every page of the list as it is filtered and sorted. */
function downloadList() {
  const here = place();
  const list = lists[here.view];
  const cell = (column, line) => {
    const text = textOf(list, column, line);
    if (text === MISSING) return "";
    return column.kind === "figure" ? text.replace(/[,+]/g, "") : asText(text);
  };
  const row = (line) => [
    asText(skus.sku[list.rows[line]]),
    asText(skus.name[list.rows[line]]),
    ...list.columns.map((column) => cell(column, line)),
  ];
  const headings = ["SKU", "Name", ...list.columns.map(({ heading }) => heading)];
  download(`${here.view}-${sheets.date}`, [headings, ...linesShown(list, here).map(row)]);
}

function startLists() {
  const shown = () => linesShown(lists[place().view], place());
  const turn = (by) => {
    const count = shown().length;
    const page = pageOf({ page: pageOf(place(), count) + by }, count);
    change({ page: page > 1 ? page : "" });
    if (byId("list-table").getBoundingClientRect().top < 0) byId("list").scrollIntoView();
  };
  byId("search").oninput = ({ target }) => change({ search: target.value });
  byId("search").onkeydown = ({ key }) => {
    if (key !== "Enter") return;
    const [line] = shown();
    if (line !== undefined) location.hash = linkTo({ sku: skus.sku[lists[place().view].rows[line]] });
  };
  byId("show").onchange = ({ target }) => change({ show: target.value });
  byId("sort").onchange = ({ target }) => change({ sort: target.value });
  byId("previous").onclick = () => turn(-1);
  byId("next").onclick = () => turn(1);
  byId("download").onclick = downloadList;
}
