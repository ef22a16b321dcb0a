"use strict";
// A fund is drawn when it is opened, so 500 of them cost nothing. Text only ever goes in as text nodes.
const read = (id) => JSON.parse(document.getElementById(id).textContent);
const data = read("data"), words = read("words");
const dates = [...document.querySelectorAll("#grid .date")].map((cell) => cell.textContent);
const funds = [...document.querySelectorAll(".fund")];
const number = (money) => Number(money.replaceAll(",", ""));
const sign = (money) => (money.startsWith("-") ? "negative" : "");

function build(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}
const html = (tag, classes, ...children) => build(document.createElement(tag), { class: classes }, children);
const svg = (tag, attributes, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function chart(fund) {
  const width = 1100, height = 210, left = 70, top = 14, bottom = height - 26;
  const dayWidth = (width - left - 8) / dates.length;
  // A day is drawn from 08:00 to 18:00, where its deadlines are.
  const x = (day, time) => {
    const hours = Number(time.slice(0, 2)) + Number(time.slice(3)) / 60;
    return left + dayWidth * (day + Math.min(Math.max((hours - 8) / 10, 0), 1));
  };
  const points = [{ x: left, label: dates[0], money: fund.days[0][0][0] }];
  fund.days.forEach(([, moves], day) => {
    for (const move of moves) points.push({ x: x(day, move[0]), label: `${dates[day]} ${move[0]}`, money: move[3] });
  });
  const buffer = number(fund.buffer), values = points.map((point) => number(point.money));
  const low = values.reduce((a, b) => Math.min(a, b), 0), high = values.reduce((a, b) => Math.max(a, b), buffer) || 1;
  const pad = low < 0 ? 16 : 0;
  const y = (value) => top + ((high - value) / (high - low)) * (bottom - top - pad);
  const across = (value, kind) => svg("line", { class: kind, x1: left, x2: width - 8, y1: y(value), y2: y(value) });
  const short = new Intl.NumberFormat(document.documentElement.lang, { notation: "compact", maximumFractionDigits: 1 });

  const parts = [], every = Math.ceil(dates.length / 14);
  dates.forEach((date, day) => {
    const at = left + day * dayWidth;
    parts.push(svg("line", { class: "grid", x1: at, x2: at, y1: top, y2: bottom }));
    if (day % every === 0) parts.push(svg("text", { x: at + dayWidth / 2, y: height - 8, "text-anchor": "middle" }, date));
  });
  for (const value of [0, high, low].filter((value, at) => at === 0 || Math.abs(y(value) - y(0)) > 12)) {
    parts.push(svg("text", { x: left - 8, y: y(value) + 4, "text-anchor": "end" }, short.format(value)));
  }
  const path = (level) => points.map((point, at) => `H${point.x}V${y(level(values[at]))}`).join("") + `H${width - 8}`;
  parts.push(svg("path", { class: "under", d: `M${left},${y(0)}${path((value) => Math.min(value, 0))}V${y(0)}Z` }));
  parts.push(across(0, "zero"));
  if (buffer) {
    const label = { x: width - 10, y: y(buffer) - 4, "text-anchor": "end" };
    parts.push(across(buffer, "buffer"), svg("text", label, `${words.buffer} ${fund.buffer}`));
  }
  parts.push(svg("path", { class: "step", d: `M${left},${y(values[0])}${path((value) => value)}` }));
  points.forEach((point, at) => {
    const title = svg("title", {}, `${point.label}  ${point.money}`);
    parts.push(svg("circle", { class: sign(point.money), cx: point.x, cy: y(values[at]), r: 3 }, title));
  });
  if (low < 0) {
    const worst = points[values.indexOf(low)], anchor = worst.x > width - 240 ? "end" : "start";
    const place = { class: "negative", x: worst.x, y: y(low) + 15, "text-anchor": anchor };
    parts.push(svg("text", place, `${worst.label}  ${worst.money}`));
  }
  return svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": words.chart }, ...parts);
}

function movement([time, label, amount, balance, instructBy, rule, rows]) {
  const cells = [time, label, instructBy && `${words.instruct} ${instructBy}`, amount].map((text) => html("span", "", text));
  const table = html("table", "", ...rows.map((row) => html("tr", "", ...row.map((cell) => html("td", "", cell)))));
  const head = html("summary", "row", ...cells, html("span", sign(balance), `${words.balance} ${balance}`));
  return html("details", "movement", head, html("p", "note", data.rules[rule]), table);
}

function day([figures, moves], at) {
  const head = html("summary", "row", html("span", "", dates[at]), ...figures.map((money) => html("span", sign(money), money)));
  const body = moves.length ? moves.map(movement) : [html("p", "note", words.none)];
  return html("details", moves.length ? "day" : "day quiet", head, ...body);
}

function draw(node) {
  const fund = data.funds[funds.indexOf(node)];
  if (node.children.length > 1 || !fund.days.length) return;
  const heads = html("div", "row heads", ...words.heads.map((head) => html("span", "", head)));
  node.append(chart(fund), html("div", "days", heads, ...fund.days.map(day)));
}

for (const node of funds) {
  node.addEventListener("toggle", () => node.open && draw(node));
  if (node.open) draw(node);
}

document.addEventListener("click", (event) => {
  const link = event.target.closest('a[href^="#fund-"]');
  if (!link) return;
  const node = document.getElementById(link.hash.slice(1));
  node.hidden = false;
  node.open = true;
  draw(node);
  if (link.dataset.day) node.querySelectorAll(".day")[link.dataset.day].open = true;
});

document.getElementById("find").addEventListener("input", (event) => {
  const wanted = event.target.value.trim().toLowerCase();
  document.querySelectorAll("#grid tbody tr").forEach((row, at) => {
    row.hidden = funds[at].hidden = !row.firstElementChild.textContent.toLowerCase().includes(wanted);
  });
});

addEventListener("beforeprint", () => document.querySelectorAll(".list").forEach((list) => (list.open = true)));
