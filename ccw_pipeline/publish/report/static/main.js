// Showing the view that the address names.

let cameFrom = "";

async function followAddress(isNavigation) {
  const { view: asked, sku } = place();
  const sections = [...document.querySelectorAll("main > [data-view]")];
  // All lists share one section, whose own name is no view.
  const isList = Object.hasOwn(lists, asked);
  const isSection = asked !== "list" && sections.some(({ dataset }) => dataset.view === asked);
  const view = isList || isSection ? asked : "today";
  const kind = isList ? "list" : view;
  document.body.dataset.view = view;
  for (const section of sections) section.hidden = section.dataset.view !== kind;
  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.hash === linkTo({ view }) ? "page" : null;

  if (kind === "list") showList();
  if (kind === "today" && orders.length) showTotals();
  if (kind === "sku") await showSku(sku);
  if (isNavigation) {
    scrollTo(0, 0);
    sections.find(({ hidden }) => !hidden).focus({ preventScroll: true });
  }
}

startOrders(drawRows);
startLists();
drawRecord();
drawBacktest();
drawQuarter();
addEventListener("hashchange", ({ oldURL }) => {
  const before = new URL(oldURL).hash;
  if (!new URLSearchParams(before.slice(1)).has("sku")) cameFrom = before || linkTo({ view: "today" });
  byId("back").href = cameFrom || linkTo({ view: "skus" });
  followAddress(true);
});
await followAddress(false);
document.body.dataset.ready = "";
