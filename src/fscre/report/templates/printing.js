// On paper nothing can be paged or unfolded, and the controls no longer tell what was chosen.

const PAPER_WIDTH = 688; // A4 within its margins, in pixels

function choicesInWords() {
  const conditions = [];
  if (query()) conditions.push(`match the search “${view.search.trim()}”`);
  if (view.kind) conditions.push(`have the verdict “${kinds.get(view.kind).label.toLowerCase()}”`);
  if (view.group) conditions.push(`were studied in “${view.group}”`);
  if (view.finding) conditions.push(`have ${findingWithId(view.finding).label.toLowerCase()}`);

  const which = conditions.length
    ? `Proteins that ${listed(conditions)}: ${whole(view.rows.length)} of ${whole(proteins.length)}`
    : counted(proteins.length, groups.length ? "case" : "protein");
  return `${which}, sorted by “${view.column.label}”.`;
}

/** The whole table comes at the very end, so that hundreds of pages do not stand before the rest of the report. */
function appendix() {
  const headings = columns.map((column) => make("th", { scope: "col", class: classOf(column) }, tied(column.label)));
  const rows = view.rows.map((protein) =>
    row(rowHeading(labelOf(protein), matchNote(protein, query())), entriesOf(protein)),
  );
  return [make("h2", {}, "The whole table"), paragraph(choicesInWords()), table(headings, rows)];
}

let unfolded = [];

addEventListener("beforeprint", () => {
  const isPaged = view.rows.length > PAGE_SIZE;
  byId("choices").textContent = choicesInWords() + (isPaged ? " The whole table is at the end." : "");
  byId("appendix").replaceChildren(...(isPaged ? appendix() : []));
  drawStudyMaps(view.rows, PAPER_WIDTH);

  // A protein's own folds keep genes that are no finding out of plain view, which is as right on paper.
  const closed = [...document.querySelectorAll("details:not([open])")];
  unfolded.push(...closed.filter((fold) => !byId("protein").contains(fold)));
  for (const fold of unfolded) fold.open = true;
});

addEventListener("afterprint", () => {
  byId("appendix").replaceChildren();
  for (const fold of unfolded) fold.open = false;
  unfolded = [];
  fitToWindow();
});
