// The table of proteins and the details of one, drawn from the JSON that payload.py describes.
// Names from the data only ever become text nodes, never markup.
"use strict";

const { proteins, models, terms, assessed, fdr, steadySign } = JSON.parse(byId("payload").textContent);
const PAGE_SIZE = 15;
const SVG_TAGS = new Set(["svg", "g", "line", "rect", "circle", "text"]);
const collator = new Intl.Collator("en", { numeric: true });

// Elements and text

function byId(id) {
  return document.getElementById(id);
}

function make(tag, attributes = {}, ...children) {
  const node = SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name === "onclick") node.addEventListener("click", value);
    else if (value != null) node.setAttribute(name, value);
  }
  node.append(...children.flat().filter((child) => child != null));
  return node;
}

const fixed = (number) => (number == null ? "–" : number.toFixed(2).replace("-", "−"));
const whole = (number) => number.toLocaleString("en");
const counted = (number, noun) => `${whole(number)} ${noun}${number === 1 ? "" : "s"}`;
const probability = (p) => (p < 0.001 ? p.toExponential(0) : p.toPrecision(2));
const percent = (share) => `${100 * share}%`;
const numberCell = (text) => make("td", { class: "number" }, text);
const rowHeading = (...content) => make("th", { scope: "row" }, ...content);
const strip = (...marks) => make("td", { class: "graphic" }, make("svg", { class: "strip", "aria-hidden": true }, ...marks));
const correlation = (protein, model = 0) => protein.accuracy?.[model]?.[0];

/** `headings` are [text, class] pairs. */
function table(headings, rows) {
  const cells = headings.map(([text, kind]) => make("th", { scope: "col", class: kind }, text));
  return make("table", {}, make("thead", {}, make("tr", {}, cells)), make("tbody", {}, rows));
}

function outcome(protein) {
  if (protein.skipped != null) return "Skipped";
  if (!assessed || protein.p == null) return "Not assessed";
  return protein.above ? "Better than chance" : "Not better than chance";
}

// One protein

function verdict(protein) {
  if (protein.skipped != null) return `Skipped: ${protein.skipped}.`;
  if (!assessed) return `A final model was fitted. Its accuracy was not measured.`;
  if (protein.p == null) {
    return "No split had enough distinct held-out values for a correlation, so genes and gene sets are not shown.";
  }
  const figures =
    `r = ${fixed(correlation(protein))}, R² = ${fixed(protein.r2)}, ` +
    `p ${protein.p < 0.001 ? "< 0.001" : `= ${probability(protein.p)}`}; ` +
    `${counted(protein.n, "sample")}, ${counted(protein.splits, "split")}`;
  if (!protein.above) {
    return `Not predicted better than chance (${figures}). Its genes and gene sets are not findings, and are not shown.`;
  }
  const sentences = [`Predicted better than chance (${figures}).`];
  const own = correlation(protein, models.findIndex((model) => model.id === "own_transcript"));
  if (own != null) sentences.push(`Its own transcript alone reaches r = ${fixed(own)}.`);
  if (!protein.own.length) sentences.push("Its own transcript was not found among the genes.");
  if (protein.r2 <= 0) {
    sentences.push("R² is not above 0: the predictions follow the protein, but are no closer to it than its mean is.");
  }
  return sentences.join(" ");
}

function roundTicks(low, high) {
  const power = 10 ** Math.floor(Math.log10((high - low) / 6));
  const step = [1, 2, 5, 10].find((factor) => (high - low) / (factor * power) <= 6) * power;
  const first = Math.ceil(low / step);
  const length = Math.floor(high / step) - first + 1;
  return Array.from({ length }, (_, index) => Number(((first + index) * step).toPrecision(10)));
}

function scatter({ low, high, n, xy }) {
  const levels = Uint8Array.from(atob(xy), (character) => character.charCodeAt(0));
  const shown = levels.length / 2;
  const [left, side, inset] = [48, 260, 8];
  const x = (share) => left + inset + share * (side - 2 * inset);
  const y = (share) => side - inset - share * (side - 2 * inset);
  const dots = Array.from({ length: shown }, (_, index) =>
    make("circle", { cx: x(levels[2 * index] / 255), cy: y(levels[2 * index + 1] / 255), r: shown > 300 ? 1.8 : 2.8 }),
  );
  const ticks = roundTicks(low, high).flatMap((tick) => {
    const [share, text] = [(tick - low) / (high - low), String(tick).replace("-", "−")];
    return [
      make("text", { x: x(share), y: side + 14, "text-anchor": "middle" }, text),
      make("text", { x: left - 5, y: y(share) + 4, "text-anchor": "end" }, text),
    ];
  });
  const sampled = shown < n ? ` (a random ${whole(shown)} of ${whole(n)} samples)` : "";
  return make(
    "svg",
    { class: "scatter", viewBox: `0 0 ${left + side + 4} ${side + 36}`, role: "img", "aria-label": "Predicted against observed" },
    make("rect", { class: "guide", x: left, y: 0, width: side, height: side }),
    make("line", { class: "guide", x1: left, y1: side, x2: left + side, y2: 0 }),
    make("g", { "fill-opacity": shown > 300 ? 0.4 : 0.7 }, dots),
    ticks,
    make("text", { x: x(0.5), y: side + 31, "text-anchor": "middle" }, `Observed${sampled}`),
    make("text", { transform: `translate(10 ${y(0.5)}) rotate(-90)`, "text-anchor": "middle" }, "Predicted when held out"),
  );
}

function accuracyFigure(protein) {
  const low = protein.accuracy.some((spread) => spread?.[1] < 0) ? -1 : 0;
  const at = (r) => percent((r - low) / (1 - low));
  const span = (from, to, width) => make("line", { x1: at(from), x2: at(to), y1: "50%", y2: "50%", "stroke-width": width });
  const rows = protein.accuracy.map((spread, model) => {
    if (!spread) return null;
    const [mean, least, lower, upper, greatest] = spread;
    const dot = make("circle", { cx: at(mean), cy: "50%", r: 4 });
    return make(
      "tr",
      { class: model === 0 ? "strong" : null },
      rowHeading(models[model].label),
      numberCell(fixed(mean)),
      strip(
        make("rect", { class: "track", width: "100%", height: "100%" }),
        make("line", { class: "guide", x1: at(0), x2: at(0), y1: 0, y2: "100%" }),
        make("g", { class: "range" }, span(least, greatest, 1), span(lower, upper, 4), dot),
      ),
    );
  });
  return [scatter(protein.points), table([["Model"], ["r", "number"], [`Splits, ${low ? "−1" : "0"} to 1`]], rows)];
}

function genesFigure(protein) {
  if (!protein.genes.length) return [make("p", {}, "No gene was selected.")];
  const permuted = protein.luck != null;
  const rows = protein.genes.map(([name, frequency, direction, q]) => {
    const [sign, kind] = direction >= steadySign ? ["+", "positive"] : direction <= -steadySign ? ["−", "negative"] : ["±", "either"];
    const own = protein.own.includes(name);
    const luck = percent(protein.luck);
    return make(
      "tr",
      { class: permuted && q > fdr ? "unproven" : null },
      rowHeading(own ? make("strong", {}, `${name} (own)`) : name),
      make("td", {}, sign),
      strip(
        make("rect", { class: "track", width: "100%", height: "100%" }),
        make("rect", { class: kind, width: percent(frequency), height: "100%" }),
        permuted ? make("line", { class: "luck", x1: luck, x2: luck, y1: "-25%", y2: "125%" }) : null,
      ),
      numberCell(fixed(frequency)),
      permuted ? make("td", { class: q <= fdr ? "number strong" : "number" }, probability(q)) : null,
    );
  });
  let note = `Showing ${whole(rows.length)} of ${counted(protein.nGenes, "gene")} ever selected.`;
  if (protein.nTied) note += ` Another ${whole(protein.nTied)} tie with the last; among ties, larger effects come first.`;
  if (permuted) {
    note +=
      ` With q ≤ ${fdr}: ${whole(protein.nSupported)}. The dashed line, at ${fixed(protein.luck)}, is how far the` +
      " luckiest gene gets, on average, when the protein is shuffled.";
  }
  const headings = [["Gene"], ["Sign"], ["Frequency"], [""], ...(permuted ? [["q", "number"]] : [])];
  return [table(headings, rows), make("p", { class: "aside" }, note)];
}

function setsFigure(protein) {
  if (!terms) return [make("p", {}, "Enrichment was not run.")];
  if (!protein.sets.length) return [make("p", {}, "No gene set with a selected gene was tested.")];
  const rows = protein.sets.map(([term, overlap, size, q, genes]) =>
    make(
      "tr",
      { class: q <= fdr ? null : "unproven" },
      rowHeading(q <= fdr ? make("strong", {}, terms[term]) : terms[term]),
      numberCell(`${whole(overlap)} of ${whole(size)}`),
      numberCell(probability(q)),
      make("td", {}, genes),
    ),
  );
  const note = protein.nEnriched
    ? `${counted(protein.nEnriched, "set")} enriched at q ≤ ${fdr}. These have the smallest p-values:`
    : `No set is enriched at q ≤ ${fdr}. These come nearest:`;
  return [make("p", {}, note), table([["Set"], ["Selected", "number"], ["q", "number"], ["Genes"]], rows)];
}

function drawProtein(protein) {
  byId("protein").hidden = !protein;
  if (!protein) return;
  byId("protein-name").textContent = protein.name;
  byId("verdict").textContent = verdict(protein);
  byId("verdict").className = protein.above ? "" : "notice";
  if (!assessed) return;
  for (const [id, shown, figure] of [
    ["accuracy", protein.accuracy, accuracyFigure],
    ["genes", protein.above, genesFigure],
    ["sets", protein.above, setsFigure],
  ]) {
    byId(id).hidden = !shown;
    byId(id).querySelector(".figure").replaceChildren(...(shown ? figure(protein) : []));
  }
}

// The table. Only one page of it is ever in the document, which keeps a whole proteome quick.

const numeric = (label, value, format = fixed) => ({ label, value, format, numeric: true });
const columns = [
  { label: "Protein", value: (protein) => protein.name },
  ...(assessed ? [numeric("r", (protein) => correlation(protein))] : []),
  { label: "Result", value: outcome },
  ...(assessed ? [numeric("R²", (protein) => protein.r2)] : []),
  ...models.slice(1).map((model, index) => numeric(`${model.label} r`, (protein) => correlation(protein, index + 1))),
  numeric("Samples", (protein) => protein.n, whole),
  ...(assessed ? [{ label: "Leading genes", value: leadingGenes }] : []),
];
const view = { column: columns[assessed ? 1 : 0], descending: assessed, rows: [], page: 0, chosen: null };

function leadingGenes(protein) {
  return protein.genes?.slice(0, 3).map(([name]) => name).join(", ") || null;
}

function matches(protein, query) {
  return protein.name.toLowerCase().includes(query) || protein.genes?.some(([name]) => name.toLowerCase() === query);
}

/** Missing values go last in either direction. */
function compare([a], [b]) {
  if (a == null || b == null) return (a == null) - (b == null);
  return (view.column.numeric ? a - b : collator.compare(a, b)) * (view.descending ? -1 : 1);
}

function arrange() {
  const query = byId("search").value.trim().toLowerCase();
  view.rows = proteins
    .filter((protein) => matches(protein, query))
    .map((protein) => [view.column.value(protein), protein])
    .sort(compare)
    .map(([, protein]) => protein);
  view.page = 0;
  const named = view.rows.find((protein) => protein.name.toLowerCase() === query);
  view.chosen = named ?? (view.rows.includes(view.chosen) ? view.chosen : view.rows[0]);
  draw();
}

function choose(protein) {
  view.chosen = protein;
  view.page = Math.floor(view.rows.indexOf(protein) / PAGE_SIZE);
  draw();
}

function proteinRow(protein) {
  const open = () => {
    choose(protein);
    byId("protein-name").focus({ preventScroll: true });
    byId("protein").scrollIntoView({ block: "start" });
  };
  const cells = columns.slice(1).map((column) => {
    const value = column.value(protein);
    return column.numeric ? numberCell(column.format(value)) : make("td", {}, value ?? "–");
  });
  return make(
    "tr",
    { class: protein.above ? null : "unproven", "aria-current": protein === view.chosen, onclick: open },
    rowHeading(make("button", { type: "button", title: protein.name }, protein.name)),
    cells,
  );
}

function draw() {
  const first = view.page * PAGE_SIZE;
  const shown = view.rows.slice(first, first + PAGE_SIZE);
  const place = view.rows.indexOf(view.chosen);
  byId("protein-table").tBodies[0].replaceChildren(...shown.map(proteinRow));
  byId("showing").textContent = shown.length
    ? `${whole(first + 1)}–${whole(first + shown.length)} of ${whole(view.rows.length)}`
    : "No protein matches";
  for (const column of columns) {
    column.heading.ariaSort = column !== view.column ? null : view.descending ? "descending" : "ascending";
  }
  // Not `disabled`, which would drop the keyboard's focus on reaching either end.
  byId("previous-page").ariaDisabled = first === 0;
  byId("next-page").ariaDisabled = first + PAGE_SIZE >= view.rows.length;
  byId("previous-protein").ariaDisabled = place <= 0;
  byId("next-protein").ariaDisabled = place + 1 >= view.rows.length;
  drawProtein(view.chosen);
}

function whenPressed(id, action) {
  byId(id).addEventListener("click", () => byId(id).ariaDisabled !== "true" && action());
}

for (const column of columns) {
  const sort = () => {
    view.descending = column === view.column ? !view.descending : Boolean(column.numeric);
    view.column = column;
    arrange();
  };
  const button = make("button", { type: "button", onclick: sort }, column.label);
  column.heading = make("th", { scope: "col", class: column.numeric ? "number" : null }, button);
  byId("protein-table").tHead.rows[0].append(column.heading);
}
for (const [direction, step] of [["previous", -1], ["next", 1]]) {
  whenPressed(`${direction}-protein`, () => choose(view.rows[view.rows.indexOf(view.chosen) + step]));
  whenPressed(`${direction}-page`, () => {
    view.page += step;
    draw();
  });
}
whenPressed("back", () => {
  choose(view.chosen);
  byId("protein-table").querySelector("[aria-current=true] button").focus();
});
byId("search").addEventListener("input", arrange);
arrange();
