// CSV files, written as the published ones are: a spreadsheet runs none of their text as a formula.

const MISSING = "–";

/** A cell that holds the user's text, and no number of ours. */
const asText = (text) => (/^ *[=+\-@\t\r]/.test(text) ? `'${text}` : text);

function download(name, rows) {
  const quoted = (cell) => (/[",\r\n]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell);
  const lines = rows.map((row) => `${row.map((cell) => quoted(String(cell ?? ""))).join(",")}\r\n`);
  // Excel reads anything but ASCII wrongly unless a byte-order mark tells it not to.
  const address = URL.createObjectURL(new Blob(["\ufeff", ...lines], { type: "text/csv" }));
  html("a", { href: address, download: `${name}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(address), 60_000);
}
