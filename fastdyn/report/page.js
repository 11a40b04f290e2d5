// The product table and the chosen product. Only one page of rows and one chart exist at a time.

const PAGE = 25;
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const values = { product: data.products, ...data.columns };
const columns = [
  { key: "product", title: "Product" },
  { key: "demand", title: "Demand" },
  { key: "lots", title: "Lots" },
  { key: "cost", title: "Cost", format: "money" },
  { key: "saving", title: "Saving", format: "money", hint: "Against lot-for-lot" },
  { key: "left_over", title: "Left over", optional: true, hint: "Stock at the end, above any safety stock" },
  {
    key: "planning_horizon",
    title: "Horizon",
    optional: true,
    hint: "The planning horizon: first periods whose lots no later demand can change",
  },
].filter(({ key, optional }) => values[key] && (!optional || values[key].some(Boolean)));

const fold = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
const folded = data.products.map(fold);
const collator = new Intl.Collator("en", { numeric: true });
const order = data.products.map((_, at) => at);
const state = { key: "cost", rising: false, matches: order, first: 0, chosen: 0 };

function sortBy(key) {
  state.rising = key === state.key ? !state.rising : key === "product";
  state.key = key;
  const [column, sign] = [values[key], state.rising ? 1 : -1];
  const compare = key === "product" ? collator.compare : (a, b) => a - b;
  const lacks = (at) => column[at] === null;
  order.sort((a, b) => lacks(a) - lacks(b) || sign * compare(column[a], column[b]) || a - b);
  search();
}

function search() {
  const words = fold(byId("search").value).split(/\s+/);
  state.matches = order.filter((at) => words.every((word) => folded[at].includes(word)));
  state.first = 0;
  drawTable();
  if (state.matches.length && !state.matches.includes(state.chosen)) choose(state.matches[0]);
}

function turn(pages) {
  state.first += pages * PAGE;
  drawTable();
}

function drawTable() {
  const { matches, first } = state;
  const body = byId("products").tBodies[0];
  body.replaceChildren();
  for (const at of matches.slice(first, first + PAGE)) drawRow(body, at);
  const last = Math.min(first + PAGE, matches.length);
  byId("range").textContent = last ? `${spell(first + 1)}–${spell(last)} of ${spell(matches.length)}` : "no match";
  byId("earlier").disabled = !first;
  byId("later").disabled = last === matches.length;
  columns.forEach(({ key }, k) => {
    const cell = byId("products").tHead.rows[0].cells[k];
    if (key === state.key) cell.setAttribute("aria-sort", state.rising ? "ascending" : "descending");
    else cell.removeAttribute("aria-sort");
  });
  markChosen();
}

function drawRow(body, at) {
  const planned = values.cost[at] !== null;
  const row = add(body, "tr", { tabindex: 0, "data-at": at, class: planned ? "" : "unplanned" });
  add(row, "td", { title: data.products[at] }, data.products[at]);
  for (const { key, format } of columns.slice(1)) {
    add(row, "td", {}, key === "cost" && !planned ? "no plan" : spell(values[key][at], format));
  }
  row.onclick = row.onfocus = () => choose(at);
  row.onkeydown = (event) => {
    const next = { ArrowDown: row.nextSibling, ArrowUp: row.previousSibling }[event.key];
    if (!next) return;
    event.preventDefault();
    next.focus();
  };
}

function markChosen() {
  for (const row of byId("products").tBodies[0].rows) {
    if (Number(row.dataset.at) === state.chosen) row.setAttribute("aria-current", "true");
    else row.removeAttribute("aria-current");
  }
}

function facts(at) {
  if (values.cost[at] === null) return "This product has no plan; the reason is at the top of the page.";
  const rules = { lot_for_lot: "lot-for-lot", silver_meal: "Silver-Meal", part_period: "part-period" };
  const others = Object.entries(rules)
    .filter(([key]) => values[key] && values[key][at] !== null)
    .map(([key, name]) => `${name} ${spell(values[key][at], "money")}`);
  const final = values.planning_horizon[at];
  return (
    `Cost ${spell(values.cost[at], "money")}${others.length ? ` (${others.join(", ")})` : ""}.` +
    (final ? ` No later demand can change the first ${final > 1 ? `${spell(final)} periods` : "period"}.` : "")
  );
}

function choose(at) {
  state.chosen = at;
  markChosen();
  const read = (name) => data.series[name]?.[at].split(",").map(Number) ?? [];
  const [lots, stock, receipts] = ["lots", "stock", "receipts"].map(read);
  const planned = values.cost[at] !== null;
  const series = [
    { name: "Demand", kind: "bars", colour: "grey", width: 0.85, values: read("demand") },
    receipts.some(Boolean) && { name: "Receipts", kind: "bars", colour: "green", width: 0.62, values: receipts },
    planned && { name: "Lots", kind: "bars", colour: "blue", width: 0.4, values: lots },
    planned && { name: "Closing stock", kind: "line", colour: "orange", values: stock },
  ];
  byId("name").textContent = data.products[at];
  byId("facts").textContent = facts(at);
  drawChart(byId("chart"), data.periods, series.filter(Boolean), 230);
  drawLots(lots, stock, data.grouped ? 0 : data.lead[at]);
}

function drawLots(lots, stock, lead) {
  const [head, body] = [byId("lots").tHead.rows[0], byId("lots").tBodies[0]];
  head.replaceChildren();
  body.replaceChildren();
  const titles = [data.grouped ? "Periods from" : "Arrives", lead && "Release", "Quantity", "Closing stock"];
  for (const title of titles.filter(Boolean)) add(head, "th", {}, title);
  lots.forEach((lot, t) => {
    if (!lot) return;
    const row = add(body, "tr");
    const cells = [data.periods[t], lead && (data.periods[t - lead] ?? "earlier"), spell(lot), spell(stock[t])];
    for (const cell of cells.filter(Boolean)) add(row, "td", {}, cell);
  });
  byId("lots").hidden = !body.rows.length;
}

function drawCapacity() {
  if (!data.capacity) return;
  const { load, capacity, overtime, prices } = data.capacity;
  const series = [
    { name: "Load", kind: "bars", colour: "pale", width: 0.8, values: load },
    overtime.some(Boolean) && { name: "Overtime", kind: "bars", colour: "orange", width: 0.8, values: overtime, tops: load },
    { name: "Capacity", kind: "steps", colour: "red", values: capacity },
  ];
  byId("capacity").hidden = false;
  drawChart(byId("load"), data.periods, series.filter(Boolean), 180);
  drawChart(byId("prices"), data.periods, [{ name: "Price", kind: "bars", colour: "blue", width: 0.4, values: prices }], 100);
}

function drawCharts() {
  drawCapacity();
  choose(state.chosen);
}

for (const { key, title, hint } of columns) {
  const cell = add(byId("products").tHead.rows[0], "th", { scope: "col" });
  add(cell, "button", { title: hint ?? "", "data-key": key }, title).onclick = () => sortBy(key);
}
byId("search").oninput = search;
byId("earlier").onclick = () => turn(-1);
byId("later").onclick = () => turn(1);
window.onresize = drawCharts;
drawTable();
drawCharts();
