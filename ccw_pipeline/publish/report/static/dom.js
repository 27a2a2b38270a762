// Building blocks. Text only ever enters the page as text nodes, never as markup.

const byId = (id) => document.getElementById(id);
const embedded = (name) => JSON.parse(byId(`${name}-data`).textContent);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.flat().filter(Boolean));
  return node;
}

function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** A table of text whose first row holds the headings. */
function textTable([headings, ...rows]) {
  const row = (tag) => (cells) => html("tr", {}, cells.map((cell) => html(tag, {}, cell)));
  const parts = [html("thead", {}, row("th")(headings)), html("tbody", {}, rows.map(row("td")))];
  return html("div", { class: "scroll" }, html("table", {}, parts));
}

/** The entries of a definition list, from pairs of a label and its text. */
function factsOf(pairs) {
  return pairs.map(([label, text]) => html("div", {}, html("dt", {}, label), html("dd", { class: "id" }, text)));
}
