// Numbers as text, and elements. Names from the data only ever become text nodes, never markup.

const MISSING = "–";
const NO_BREAK = "\u00a0";
const SVG_TAGS = new Set(["svg", "g", "line", "rect", "circle", "text"]);

const COLOURS = {
  blue: "#0072b2",
  orange: "#e69f00",
  vermilion: "#d55e00",
  sky: "#56b4e9",
  muted: "#56616b",
  grey: "#8d969e",
  pale: "#c3c9cf",
};

function fixed(number) {
  if (number == null) return MISSING;
  return number.toFixed(2).replace("-0.00", "0.00").replace("-", "−");
}

/** A p- or q-value in two digits, or in as many as keep it on its side of `level`. */
function probability(value, level = fdr) {
  if (value == null) return MISSING;
  if (value < 0.001) return value.toExponential(0);
  let digits = 2;
  while (value > level && Number(value.toPrecision(digits)) <= level) digits += 1;
  return value.toPrecision(digits);
}

const whole = (number) => number?.toLocaleString("en") ?? MISSING;
const counted = (number, noun) => `${whole(number)} ${noun}${number === 1 ? "" : "s"}`;
const percent = (share) => `${100 * share}%`;
const capital = (text) => text[0].toUpperCase() + text.slice(1);
const listed = (names) => new Intl.ListFormat("en-GB").format(names);
/** A heading may wrap, but not before a lone symbol such as r or q. */
const tied = (heading) => heading.replace(/ (?=\S$)/, NO_BREAK);
/** The items with a separator between each two. */
const separated = (items, separator = ", ") => items.flatMap((item) => [separator, item]).slice(1);

/** A name of limited length. The middle goes, since names that begin alike often differ at the end. */
function shortened(name, most = 22) {
  if (name.length <= most) return name;
  const nLast = Math.floor(most / 3);
  return `${name.slice(0, most - nLast - 1)}…${name.slice(-nLast)}`;
}

/** The first names, and then a count of the rest. */
function firstFew(names, most) {
  const rest = names.length - most;
  return rest > 0 ? [...names.slice(0, most), `${whole(rest)} more`] : names;
}

const byId = (id) => document.getElementById(id);

/** Makes an element. Attributes and children that are null are left out, and lists of children are flattened. */
function make(tag, attributes = {}, ...children) {
  const node = SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name === "onclick") node.addEventListener("click", value);
    else if (value != null) node.setAttribute(name, value);
  }
  for (const child of children.flat(2)) {
    if (child != null) node.append(child);
  }
  return node;
}

const paragraph = (...content) => make("p", {}, ...content);
const aside = (...content) => make("p", { class: "aside" }, ...content);
const note = (...content) => make("div", { class: "aside" }, ...content);
const strong = (text) => make("strong", {}, text);
const unbroken = (...content) => make("span", { class: "unbroken" }, ...content);
const unproven = (...content) => make("span", { class: "unproven" }, ...content);
const swatch = (colour) => make("span", { class: "swatch", style: `background: ${colour}` });
const button = (text, onclick, attributes = {}) => make("button", { type: "button", onclick, ...attributes }, text);

function proteinLink(protein, text) {
  return button(text, () => openProtein(protein), { class: "link", title: fullName(protein) });
}

/** A gene's id, for a table that has room for it under the symbol. */
function idNote(gene) {
  const id = geneIds.get(gene);
  return id == null || gene.includes(id) ? null : make("div", { class: "aside id" }, id);
}

/** A list of names, of which all but the first `most` are behind a button. */
function expandable(names, most = 12) {
  if (names.length <= most) return names.join(", ");
  const list = make("span", {}, names.slice(0, most).join(", "), " and ");
  const showAll = () => list.replaceChildren(names.join(", "));
  list.append(button(`${whole(names.length - most)} more`, showAll, { class: "link" }));
  return list;
}

const row = (...cells) => make("tr", {}, ...cells);
const rowHeading = (...content) => make("th", { scope: "row" }, ...content);
const wordCell = (...content) => make("td", {}, ...content);
const numberCell = (text) => make("td", { class: "number" }, text);
const wordHeading = (text = "") => make("th", { scope: "col" }, tied(text));
const numberHeading = (text) => make("th", { scope: "col", class: "number" }, tied(text));

function table(headings, rows) {
  return make("table", {}, make("thead", {}, row(headings)), make("tbody", {}, rows));
}

/** Lets a wide table's rows become blocks on a phone, where each entry shows its column's heading. */
function stacking(wide) {
  const headings = [...wide.tHead.rows[0].cells].map((heading) => heading.textContent);
  for (const cell of wide.querySelectorAll("td")) cell.dataset.label = headings[cell.cellIndex];
  wide.classList.add("stacking");
  return wide;
}

/** A table whose rows after the first `most` are behind a button. */
function expandableTable(headings, rows, most) {
  const shown = table(headings, rows.slice(0, most));
  if (rows.length <= most) return shown;
  const more = aside(
    button(`Show all ${whole(rows.length)}`, () => {
      shown.tBodies[0].replaceChildren(...rows);
      more.remove();
    }, { class: "link" }),
  );
  return make("div", {}, shown, more);
}

/** Makes a grid of buttons one stop for the Tab key. The arrow keys move within it. */
function withArrowKeys(grid) {
  const moves = { ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowUp: [-1, 0], ArrowDown: [1, 0] };
  const buttons = [...grid.querySelectorAll("button")];
  const makeStop = (stop) => buttons.forEach((other) => (other.tabIndex = other === stop ? 0 : -1));
  makeStop(buttons[0]);

  grid.addEventListener("keydown", (event) => {
    if (!(event.key in moves)) return;
    event.preventDefault();
    const [down, right] = moves[event.key];
    const from = event.target.closest("th, td");
    // Places without a button are passed over.
    for (let steps = 1; ; steps += 1) {
      const cell = grid.rows[from.parentNode.rowIndex + steps * down]?.cells[from.cellIndex + steps * right];
      if (!cell) return;
      const next = cell.querySelector("button");
      if (!next) continue;
      makeStop(next);
      next.focus();
      return;
    }
  });
  return grid;
}

/** Orders names as people do: "G2" comes before "G10". */
const collator = new Intl.Collator("en", { numeric: true });
