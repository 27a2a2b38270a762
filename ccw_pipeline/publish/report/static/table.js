// The policy table: searched, filtered and sorted in memory, and drawn a page at a time.

const PAGE = 15;
const policies = embedded("policies");
const skuLink = (sku) => `#sku=${encodeURIComponent(sku)}`;
const reasonOf = (row) => policies.reasons[policies.reason[row]];

function statusTag(row) {
  const [status, label] = policies.statuses[policies.status[row]];
  return html("span", { class: `tag ${status}` }, label);
}

function figureColumn({ name, heading, cells }) {
  const direction = (row) => (row >= policies.changes ? "muted" : cells[row][0] === "+" ? "up" : "down");
  return {
    heading,
    key: (row) => parseFloat(cells[row].replaceAll(",", "")),
    cell: (row) => html("td", { class: name === "move" ? direction(row) : "" }, cells[row]),
  };
}

const COLUMNS = [
  {
    heading: "SKU",
    text: true,
    key: (row) => policies.sku[row],
    cell(row) {
      const sku = policies.sku[row];
      const name = policies.name[row] && html("span", { class: "id name", title: policies.name[row] }, policies.name[row]);
      return html("th", { scope: "row" }, html("a", { class: "id", href: skuLink(sku), title: sku }, sku), name);
    },
  },
  ...policies.figures.map(figureColumn),
  {
    heading: "Status",
    style: "status",
    text: true,
    key: (row) => policies.statuses[policies.status[row]][1],
    cell: (row) => html("td", { class: "status" }, statusTag(row)),
  },
  { heading: "Reason", style: "reason", text: true, key: reasonOf, cell: (row) => html("td", { class: "reason" }, reasonOf(row)) },
];

/** Every row in a column's order. Rows without a number come last either way. */
function sorted(column, sign) {
  const keys = policies.sku.map((_, row) => column.key(row));
  const { compare } = new Intl.Collator("en", { numeric: true });
  const byText = (a, b) => sign * compare(keys[a], keys[b]);
  const byNumber = (a, b) => isNaN(keys[a]) - isNaN(keys[b]) || sign * (keys[a] - keys[b]) || 0;
  return [...keys.keys()].sort(column.text ? byText : byNumber);
}

function matching(rows, search, show) {
  const wanted = search.trim().toLowerCase();
  const inReason = policies.reasons.map((reason) => reason.toLowerCase().includes(wanted));
  const kinds = { all: () => true, changes: (row) => row < policies.changes, orders: (row) => policies.ordered[row] };
  const shown = kinds[show] ?? ((row) => policies.statuses[policies.status[row]][0] === show);
  const found = (row) =>
    inReason[policies.reason[row]] || [policies.sku[row], policies.name[row]].some((text) => text.toLowerCase().includes(wanted));
  return rows.filter((row) => shown(row) && found(row));
}

function startTable() {
  const [table, search, show] = ["policy-table", "search", "show"].map(byId);
  let order = [...policies.sku.keys()];
  let rows = order;
  let first = 0;

  function turnTo(start) {
    if (start < 0 || (start && start >= rows.length)) return;
    first = start;
    const page = rows.slice(first, first + PAGE);
    table.tBodies[0].replaceChildren(...page.map((row) => html("tr", {}, COLUMNS.map(({ cell }) => cell(row)))));
    byId("count").textContent = rows.length
      ? `${number(first + 1)}–${number(first + page.length)} of ${number(rows.length)}`
      : "No SKU matches";
    byId("previous").ariaDisabled = first === 0;
    byId("next").ariaDisabled = first + PAGE >= rows.length;
  }

  function refresh() {
    rows = matching(order, search.value, show.value);
    turnTo(0);
  }

  const headings = COLUMNS.map((column) => {
    const heading = html("th", { class: column.style ?? "" }, html("button", {}, column.heading));
    heading.onclick = () => {
      const ascending = heading.ariaSort ? heading.ariaSort === "descending" : column.text;
      for (const other of headings) other.removeAttribute("aria-sort");
      heading.ariaSort = ascending ? "ascending" : "descending";
      order = sorted(column, ascending ? 1 : -1);
      refresh();
    };
    return heading;
  });
  table.tHead.append(html("tr", {}, headings));
  table.tBodies[0].onclick = ({ target }) => {
    if (!target.closest("a") && getSelection().isCollapsed) target.closest("tr")?.querySelector("a").click();
  };
  search.oninput = show.onchange = refresh;
  search.onkeydown = (event) => {
    if (event.key !== "Enter" || !rows.length) return;
    const exact = rows.find((row) => policies.sku[row] === search.value.trim());
    location.hash = skuLink(policies.sku[exact ?? rows[0]]);
  };
  byId("previous").onclick = () => turnTo(first - PAGE);
  byId("next").onclick = () => turnTo(first + PAGE);
  for (const link of document.querySelectorAll("[data-show]")) {
    link.onclick = () => {
      [search.value, show.value] = ["", link.dataset.show];
      refresh();
    };
  }
  refresh();
}
