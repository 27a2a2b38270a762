// The address names the chosen SKU, so a link can point at one and Back returns to the table.

function rowInAddress() {
  const sku = new URLSearchParams(location.hash.slice(1)).get("sku");
  return policies.sku.indexOf(sku);
}

async function followAddress() {
  const row = rowInAddress();
  if (row < 0) return;
  await showSku(row);
  byId("sku").focus({ preventScroll: true });
  byId("sku").scrollIntoView();
}

startTable();
drawRecord();
addEventListener("hashchange", followAddress);
addEventListener("click", ({ target }) => target.hash === location.hash && followAddress());
if (rowInAddress() >= 0) followAddress();
else if (policies.sku.length) showSku(0);
