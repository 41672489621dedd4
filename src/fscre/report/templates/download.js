// The table of proteins as a TSV file. It has room for all that the cards say, and so more columns than the page.

function* savedColumns() {
  const column = (id, value) => ({ id, value });
  const ofSignals = (valueOf) => (protein) => signalsOf(protein).map(valueOf);

  yield* columns;
  if (assessed) yield column("qvalue", (protein) => protein.q);
  if (proteomeWide) yield leadQColumn;
  if (tested) {
    yield column("lead_directions", ofSignals(({ lead }) => (lead.sign === "+" ? "positive" : "negative")));
    yield column("lead_effects", ofSignals(({ lead }) => lead.effect));
    yield column("firm", ofSignals(({ firm }) => firm));
    yield column("shared", ofSignals(({ nLed }) => Boolean(nLed)));
    yield column("stand_ins", (protein) => signalsOf(protein).flatMap(({ standIns }) => standIns));
    yield column("other_passing_genes", (protein) => protein.tests?.others);
  }
  if (validation) {
    const replicated = (protein) => protein.validated?.leads.filter((lead) => lead.replicates);
    yield column("replicated_leads", (protein) => replicated(protein)?.map((lead) => lead.gene));
  }
  for (const finding of FINDINGS) {
    for (const [id, value] of Object.entries(finding.saved ?? {})) yield column(id, value);
  }
  if (kinds.has("skipped")) yield column("skipped_because", (protein) => protein.skipped);
}

/** A value as the run's own tables spell it: a name can neither break a row nor run as a spreadsheet's formula. */
function field(value) {
  if (value == null) return "";
  const isList = Array.isArray(value);
  let text = isList ? value.join(";") : String(value);

  const holdsNames = typeof (isList ? value[0] : value) === "string";
  const looksLikeFormula = /^'*[=+\-@\t\r]/.test(text) && !/^[+-]\d*\.?\d+$/.test(text);
  if (holdsNames && looksLikeFormula) text = `'${text}`;
  return /["\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function saveAs(fileName, rows) {
  const text = rows.map((values) => `${values.map(field).join("\t")}\n`).join("");
  const href = URL.createObjectURL(new Blob([text], { type: "text/tab-separated-values" }));
  make("a", { href, download: fileName }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

function downloadProteins(shown) {
  const saved = [...savedColumns()];
  const rows = shown.map((protein) => saved.map((column) => column.value(protein)));
  saveAs("proteins.tsv", [saved.map((column) => column.id), ...rows]);
}
