// The columns of the table of proteins. Each sorts by what it shows.
//
// A column's `id` heads it in the download, as in summary.tsv, and its `value` fills it there. `show` fills the page's
// table. `order` sorts, where the value would not. A `spare` column is left out where the table would be too wide,
// as it is on paper.

function numberColumn(id, label, value, { format = fixed, ...rest } = {}) {
  return { id, label, value, show: (protein) => format(value(protein)), numeric: true, descending: true, ...rest };
}

/** The smallest values of a p- or q-value come first. */
function probabilityColumn(id, label, value, level = fdr) {
  return numberColumn(id, label, value, { format: (number) => probability(number, level), descending: false });
}

const nameColumn = { id: "protein", label: "Protein", value: (protein) => protein.name, order: labelOf };

const groupColumn = {
  id: "group",
  label: "Group",
  value: (protein) => protein.group,
  show: ({ group }) => (group.length < 20 ? unbroken(group) : group),
};

const kindOrder = [...kinds.keys()];
const verdictColumn = {
  id: "explained_by",
  label: [...kinds.values()].some((look) => look.meaning) ? "Explained by" : "Result",
  value: (protein) => kinds.get(protein.kind).label,
  // Within a verdict, the best predicted come first. A third of a correlation cannot reach the next verdict.
  order: (protein) => kindOrder.indexOf(protein.kind) - (correlation(protein) ?? -1) / 3,
  show: verdictWords,
};

const stableColumn = {
  id: "n_stable",
  label: "Stable genes",
  value: (protein) => (protein.accuracy ? stableOf(protein).length : null),
  show: stableGenes,
  class: "stable-genes",
  descending: true,
};

const setColumn = {
  id: "gene_set",
  label: "Best gene set",
  value: (protein) => terms[setsOf(protein)[0]?.term],
  show: bestSet,
  class: "gene-set",
};

const leadsColumn = {
  id: "lead_genes",
  label: "Lead genes",
  value: (protein) => leadsOf(protein).map((lead) => lead.gene),
  order: (protein) => leadsOf(protein)[0]?.gene,
  show: leadGenes,
  class: "lead-genes",
};

const firstLeadQ = (protein) => leadsOf(protein)[0]?.q;
const leadQColumn = {
  ...probabilityColumn("lead_qvalues", "First lead's q", firstLeadQ),
  value: (protein) => leadsOf(protein).map((lead) => lead.q),
  order: firstLeadQ,
};
const proteomeQColumn = probabilityColumn("proteome_qvalue", "Proteome-wide q", (protein) => protein.tests?.proteomeQ);
const validationColumn = numberColumn("validation_pearson", "Validation r", (protein) => protein.validated?.r);

// A transcript predicts its protein in either direction, so its r is positive also where the protein falls with it.
const ownAccuracy = (protein) => correlation(protein, ownModel);
const ownColumn = {
  ...numberColumn("own_transcript_pearson", "Own transcript r", ownAccuracy, { spare: true }),
  show: (protein) => [fixed(ownAccuracy(protein)), protein.inverse ? note("inverse") : null],
};

function* shownColumns() {
  const spare = true;
  yield nameColumn;
  if (groups.length) yield groupColumn;
  if (assessed) yield numberColumn("pearson", "Accuracy r", (protein) => correlation(protein));
  else if (validation) yield validationColumn;
  if (assessed || !validation) yield verdictColumn;

  if (flagsStable) yield stableColumn;
  if (terms) yield setColumn;
  if (tested) {
    yield leadsColumn;
    yield proteomeWide ? proteomeQColumn : leadQColumn;
  }
  if (ownModel > 0) {
    yield ownColumn;
  }
  if (covariates.length) {
    yield numberColumn("partial_pearson", "Beyond covariates r", (protein) => protein.partial);
  }
  if (proteins.some((protein) => protein.specific != null)) {
    yield numberColumn("specific_pearson", "Beyond background r", (protein) => protein.specific);
  }
  if (assessed) {
    yield numberColumn("r2", "R²", (protein) => protein.r2, { spare });
    yield probabilityColumn("pvalue", "Protein's p", (protein) => protein.p, chance);
  }
  if (validation && assessed) yield validationColumn;
  if (validation && !assessed) {
    yield numberColumn("own_transcript_pearson", "Own transcript r", (protein) => protein.validated?.own);
  }
  yield numberColumn("n_samples", "Samples", (protein) => protein.n, { format: whole, spare });
}

const columns = [...shownColumns()];
const firstSorted = columns.includes(verdictColumn) ? verdictColumn : validationColumn;
const startsDescending = (column) => Boolean(column.descending);

function classOf(column) {
  if (!column.numeric) return column.class;
  return column.spare ? "number spare" : "number";
}

/** Missing values go last in either direction. */
function sortedBy(column, descending, rows) {
  const keyOf = column.order ?? column.value;
  const compare = ({ key: first }, { key: second }) => {
    if (first == null) return second == null ? 0 : 1;
    if (second == null) return -1;
    const order = typeof first === "number" ? first - second : collator.compare(first, second);
    return descending ? -order : order;
  };
  return rows
    .map((protein) => ({ protein, key: keyOf(protein) }))
    .sort(compare)
    .map(({ protein }) => protein);
}

/** The entries of a protein's row, after its name. Each carries its heading, which a phone shows beside it. */
function entriesOf(protein) {
  return columns
    .slice(1)
    .map((column) => make("td", { class: classOf(column), "data-label": column.label }, column.show(protein)));
}

/** Leaves out spare columns, the last first, until the table fits its box. The card has their figures. */
function fitColumns(shown) {
  const show = (place, isShown) => {
    for (const line of shown.rows) line.cells[place].hidden = !isShown;
  };
  const isTooWide = () => shown.offsetWidth > shown.parentNode.clientWidth + 1;

  columns.forEach((_, place) => show(place, true));
  for (let place = columns.length - 1; place > 0 && isTooWide(); place -= 1) {
    if (columns[place].spare) show(place, false);
  }
}
