// Search by ID, name and supplier: words in any order, without accents or letter case.

const { skus, lists, orders } = embedded("policies");
const supplierOf = (row) => skus.suppliers[skus.supplier[row]];
const reasonOf = (row) => skus.reasons[skus.reason[row]];

// Letters whose stroke or ligature is no accent to Unicode.
const LETTERS = { ß: "ss", æ: "ae", œ: "oe", ø: "o", ł: "l", đ: "d", ı: "i" };

/** Text without accents or letter case. */
const folded = (text) =>
  text.normalize("NFKD").toLowerCase().replace(/\p{M}/gu, "").replace(/[ßæœøłđı]/g, (letter) => LETTERS[letter]);
/** Text with one space on either side of each word. */
const spaced = (text) => ` ${text.replace(/[^\p{L}\p{N}]+/gu, " ")} `;

const searchable = [];

/** A SKU's ID, name and supplier, each as folded `text` and as spaced `words`. */
function textsOf(row) {
  searchable[row] ??= [skus.sku[row], skus.name[row], supplierOf(row)]
    .map(folded)
    .map((text) => ({ text, words: spaced(text) }));
  return searchable[row];
}

/** A whole word fits best, then the start of one, then any part. */
function fitOf(word, { text, words }) {
  if (!text.includes(word)) return 0;
  if (words.includes(` ${word} `)) return 4;
  return words.includes(` ${word}`) ? 3 : 1;
}

/** A function that says how well a SKU matches a search: 0 if some word is missing. */
function matcher(search) {
  const wanted = folded(search.trim());
  const words = wanted.split(/\s+/);
  return (row) => {
    const [id, name, supplier] = textsOf(row);
    if (id.text === wanted) return skus.sku[row] === search.trim() ? 2000 : 1000;
    const fits = words.map((word) => Math.max(fitOf(word, id), fitOf(word, name), fitOf(word, supplier) / 2));
    if (fits.includes(0)) return 0;
    // Of names that fit alike, the search is the larger part of the shorter one.
    return fits.reduce((sum, fit) => sum + fit) + 1 / (3 + name.text.length);
  };
}
