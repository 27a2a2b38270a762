// The address holds all that is shown, so that a link, Reload and Back lead to the same screen.

const PLACE = ["view", "show", "search", "sort", "page", "sku"];

/** The view, with its list's filter, search, sort and page, or else a SKU. */
function place() {
  const given = new URLSearchParams(location.hash.slice(1));
  const found = Object.fromEntries(PLACE.map((key) => [key, given.get(key) ?? ""]));
  return { ...found, view: given.has("sku") ? "sku" : found.view || "today" };
}

function linkTo(parts) {
  const given = PLACE.filter((key) => parts[key]);
  return `#${given.map((key) => `${key}=${encodeURIComponent(parts[key])}`).join("&")}`;
}

/** Change the address within a list, without adding a step for Back. */
function amend(changes) {
  history.replaceState(null, "", linkTo({ ...place(), page: "", ...changes }));
}
