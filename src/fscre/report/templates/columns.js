// The columns of the table of proteins. Each sorts by what it shows.

const kindOrder = new Map([...kinds.keys()].map((kind, place) => [kind, place]));

// `id` heads the column in the download, as in summary.tsv, and `value` fills it. `show` fills the page's table.
// `order` sorts, where the value would not.
const numeric = (id, label, value, format = fixed) => ({ id, label, value, show: (protein) => format(value(protein)), numeric: true });
const validationColumn = numeric("validation_pearson", "Validation r", (protein) => protein.validated?.r);
const verdictColumn = {
  id: "explained_by",
  label: [...kinds.values()].some((look) => look.meaning) ? "Explained by" : "Result",
  value: (protein) => protein.kind,
  order: (protein) => kindOrder.get(protein.kind) - (correlation(protein) ?? -1) / 3,
  show: verdictWords,
};
const leadQColumn = {
  ...numeric("lead_qvalues", "First lead's q", firstLeadQ, probability),
  value: (protein) => leadsOf(protein).map((lead) => lead[3]).join(";"),
  order: firstLeadQ,
  ascending: true,
};
// The accuracy comes first, because a phone shows little more than two columns.
const columns = [
  { id: "protein", label: "Protein", value: (protein) => protein.name },
  groups.length && { id: "group", label: "Group", value: (protein) => protein.group, show: (protein) => make("span", { class: protein.group.length < 20 ? "unbroken" : null }, protein.group) },
  assessed ? numeric("pearson", "Accuracy r", (protein) => correlation(protein)) : validation && validationColumn,
  (assessed || !validation) && verdictColumn,
  tested && {
    id: "lead_genes",
    label: "Lead genes",
    value: (protein) => leadsOf(protein).map(([gene]) => gene).join(";") || null,
    order: (protein) => leadsOf(protein)[0]?.[0],
    show: leadGenes,
  },
  proteomeWide
    ? { ...numeric("proteome_qvalue", "Proteome-wide q", (protein) => protein.tests?.proteomeQ, probability), ascending: true }
    : tested && leadQColumn,
  ownModel > 0 && numeric("own_transcript_pearson", "Own transcript r", (protein) => correlation(protein, ownModel)),
  covariates.length && numeric("partial_pearson", "Beyond covariates r", (protein) => protein.partial),
  proteins.some((protein) => protein.specific != null) && numeric("specific_pearson", "Beyond background r", (protein) => protein.specific),
  assessed && numeric("r2", "R²", (protein) => protein.r2),
  assessed && { ...numeric("pvalue", "Protein's p", (protein) => protein.p, (p) => probability(p, chance)), ascending: true },
  validation && (assessed ? validationColumn : numeric("own_transcript_pearson", "Own transcript r", (protein) => protein.validated?.own)),
  numeric("n_samples", "Samples", (protein) => protein.n, whole),
].filter(Boolean);
// A download has room for more than the page.
const savedColumns = [
  ...columns,
  assessed && { id: "qvalue", value: (protein) => protein.q },
  proteomeWide && leadQColumn,
  tested && { id: "lead_directions", value: (protein) => leadsOf(protein).map(([, effect]) => (effect < 0 ? "negative" : "positive")).join(";") },
  tested && { id: "firm", value: (protein) => signalsOf(protein).map(({ firm }) => firm).join(";") },
  tested && { id: "shared", value: (protein) => signalsOf(protein).map(({ shared }) => Boolean(shared)).join(";") },
].filter(Boolean);
const firstSorted = columns.includes(verdictColumn) ? verdictColumn : validationColumn;
const startsDescending = (column) => Boolean(column.numeric) && !column.ascending;

function firstLeadQ(protein) {
  return leadsOf(protein)[0]?.[3];
}

function verdictWords(protein) {
  const { colour, label } = kinds.get(protein.kind);
  const name = make("span", { class: "unbroken" }, swatch(colour), label);
  return [name, protein.control ? " (control)" : null, protein.skipped == null ? null : note(capital(protein.skipped))];
}

function leadGenes(protein) {
  const leads = signalsOf(protein);
  if (!leads.length) return [make("span", { class: "unproven" }, protein.tests ? "none" : "–")];
  const names = leads.slice(0, 3).map(({ lead: [gene, effect], firm, shared }) =>
    make("span", { class: firm && !shared ? null : "unproven" }, effect < 0 ? "−" : "+", gene, firm ? null : "?", shared ? ` (leads\u00a0${whole(shared)})` : null),
  );
  return [...names.flatMap((name) => [", ", name]).slice(1), leads.length > 3 ? ` and ${leads.length - 3} more` : null];
}

const collator = new Intl.Collator("en", { numeric: true });

/** Missing values go last in either direction. */
function sortedBy(column, descending, rows) {
  const compare = ([a], [b]) => {
    if (a == null || b == null) return (a == null) - (b == null);
    return (typeof a === "number" ? a - b : collator.compare(a, b)) * (descending ? -1 : 1);
  };
  return rows
    .map((protein) => [(column.order ?? column.value)(protein), protein])
    .sort(compare)
    .map(([, protein]) => protein);
}

/** The entries of a protein's row, after its name. */
const entriesOf = (protein) => columns.slice(1).map((column) => make("td", { class: column.numeric ? "number" : null }, column.show(protein)));
