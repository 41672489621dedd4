// The proteins, and their stable genes, as TSV files. These have room for all that the cards say.

function* savedColumns() {
  const column = (id, value) => ({ id, value });
  const ofSignals = (valueOf) => (protein) => signalsOf(protein).map(valueOf);

  yield nameColumn;
  if (proteins.some((protein) => protein.symbol != null)) yield column("protein_symbol", briefName);
  yield* columns.slice(1);
  if (flagsStable) {
    yield column("rising_stable_genes", (protein) => genesIn(risingOf(protein)));
    yield column("falling_stable_genes", (protein) => genesIn(fallingOf(protein)));
  }
  if (terms) yield column("gene_set_direction", (protein) => setsOf(protein)[0]?.way);
  if (assessed) yield column("qvalue", (protein) => protein.q);
  if (proteins.some((protein) => protein.ownR != null)) {
    yield column("own_correlation", (protein) => protein.ownR);
    yield column("follows_own_transcript", (protein) => Boolean(protein.follows));
  }
  if (proteins.some((protein) => protein.remarks)) {
    yield column("remarks", (protein) => remarksOn(protein).map(({ mark }) => mark));
  }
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

/** A row for each stable gene, with the columns of selection.tsv. */
function downloadStableGenes(shown) {
  const records = shown.flatMap((protein) =>
    [...risingOf(protein), ...fallingOf(protein)].map(({ gene, correlation, effect, frequency, q }) => ({
      protein: protein.name,
      protein_symbol: briefName(protein),
      ...(groups.length ? { group: protein.group } : {}),
      gene: geneIds.get(gene) ?? gene,
      gene_symbol: gene,
      correlation,
      ...(hasDetails({ frequency }) ? { correlation_qvalue: q, effect, frequency } : {}),
    })),
  );
  const headings = Object.keys(records[0] ?? { protein: null, gene: null });
  saveAs("stable_genes.tsv", [headings, ...records.map(Object.values)]);
}
