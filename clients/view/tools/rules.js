// Prints the rules of the docs as a module, so that they keep their one home.
import { readFileSync } from "node:fs";

const PAGES = ["scsi-rules.md", "reference/profiles.md"];
const BULLET = /^- \*\*([A-Z]+\d+)\*\*(.*)$/;
const ID_CELL = /^\*\*([A-Z]+\d+)\*\*(.*)$/;

const plain = (text) =>
  text
    .replace(/\[([^\]]+)\]\([^)]+\)/g, "$1")
    .replace(/[*`]/g, "")
    .replaceAll("->", "→")
    .trim();
const cellsOf = (row) =>
  row
    .split("|")
    .slice(1, -1)
    .map((cell) => cell.trim());
const labelled = (cells, head) => cells.map((cell, i) => [plain(head[i]), plain(cell)]);

function addTable(rules, rows, section, ruleBefore, introduction) {
  const [head, , ...body] = rows.map(cellsOf);
  for (const cells of body) {
    const [, id, marks] = ID_CELL.exec(cells[0]) ?? [];
    if (id) {
      const text = plain(`${marks} ${introduction}`);
      const rows = labelled(cells, head).slice(1);
      // A column that only says what the row is about makes its heading.
      const subject = rows[0][0] === "What" ? `Effect on ${rows.shift()[1]}. ` : "";
      rules[id] = { section, text: (subject + text).trim(), rows };
    } else if (ruleBefore) {
      const rest = labelled(cells, head).slice(1);
      const text = rest.map(([name, cell]) => (rest.length > 1 ? `${name}: ${cell}` : cell));
      ruleBefore.rows.push([plain(cells[0]), text.join(". ")]);
    }
  }
}

function addPage(rules, page) {
  let section = "";
  let introduction = ""; // The paragraph just before a table.
  let ruleBefore; // The bullet just before a table.
  for (const block of page.split(/\n\n+/)) {
    const lines = block.trim().split("\n");
    if (block.startsWith("|")) addTable(rules, lines, section, ruleBefore, introduction);
    if (block.startsWith("#")) section = plain(lines[0].replace(/^#+ (\d+\. )?/, ""));
    introduction = /^[-|#]/.test(block) ? "" : block;
    ruleBefore = undefined;
    for (const [, id, text] of lines.map((line) => BULLET.exec(line) ?? [])) {
      if (id) ruleBefore = rules[id] = { section, text: plain(text), rows: [] };
    }
  }
}

const rules = {};
for (const page of PAGES) {
  addPage(rules, readFileSync(new URL(`../../../docs/${page}`, import.meta.url), "utf8"));
}
console.log("export interface Rule { section: string; text: string; rows: [string, string][] }");
console.log(
  `export const RULES = new Map<string, Rule>(${JSON.stringify(Object.entries(rules))});`,
);
