"use strict";
// The page's data, and the making of elements. Text only ever goes in as text nodes.
const read = (id) => JSON.parse(document.getElementById(id).textContent);
const data = read("data"), words = read("words");
const dates = [...document.querySelectorAll("#grid .date")].map((cell) => cell.textContent);
const funds = [...document.querySelectorAll(".fund")];
const numbers = new Map(funds.map((node, number) => [node.dataset.key, number]));
const labels = funds.map((node) => node.querySelector("b").textContent);

// A table is stored by column. A column of few distinct texts is a list of words, and a code for each row.
const cell = (column, at) => (column.codes ? column.words[column.codes[at]] : column[at]);
const height = (column) => (column.codes ?? column).length;
const record = (table, at) => Object.fromEntries(Object.entries(data[table]).map(([name, column]) => [name, cell(column, at)]));
const indexes = {};

function rowsOf(table, owner, value) {
  if (!indexes[table]) {
    const index = (indexes[table] = new Map()), column = data[table][owner];
    for (let at = 0; at < height(column); at++) {
      const key = cell(column, at);
      if (!index.has(key)) index.set(key, []);
      index.get(key).push(at);
    }
  }
  return (indexes[table].get(value) ?? []).map((at) => record(table, at));
}

const grouped = (figure) => String(figure).replace(/\B(?=(\d{3})+(?!\d))/g, ",");
const counted = (phrase, count) => phrase.replace("#", grouped(count));

function build(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}
const element = (tag, attributes, ...children) => build(document.createElement(tag), attributes, children);
const html = (tag, classes, ...children) => element(tag, { class: classes }, ...children);
// A browser would break a date at its hyphen.
const prose = (text) => text.split(/\b(\d{4}-\d\d-\d\d)\b/).map((part, at) => (at % 2 ? html("span", "whole", part) : part));
const svg = (tag, attributes, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
