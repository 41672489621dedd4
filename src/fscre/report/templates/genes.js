// The parts of a protein's card that name genes: the stable ones, the tests, the frequencies and the gene sets.

const MOST_LEADS_IN_TABLE = 3;
const MOST_STABLE_IN_TABLE = { rising: 3, falling: 2 };
const MOST_SETS = 4;
// The bars of coefficients reach at least this far, so that small ones look small.
const SIZEABLE_EFFECT = 0.3;

/** The first stable genes that rise, and below them the first that fall, as a table shows them. */
function stableGenes(protein) {
  if (!stableOf(protein).length) return unproven(protein.accuracy ? "none" : MISSING);
  const line = (way, genes, most) => {
    if (!genes.length) return null;
    const names = genesIn(genes.slice(0, most)).map((gene) => unbroken(shortened(gene, 14)));
    return make("span", { class: "line" }, unproven(howMany(genes, way), ": "), separated(names), genes.length > most ? "…" : null);
  };
  return [
    line("rise", risingOf(protein), MOST_STABLE_IN_TABLE.rising),
    line("fall", fallingOf(protein), MOST_STABLE_IN_TABLE.falling),
  ];
}

/** "1 rises", "2 rise". */
const howMany = (genes, verb) => `${whole(genes.length)}${NO_BREAK}${verb}${genes.length === 1 ? "s" : ""}`;

/** The best gene set and which way it goes, as a table shows it. */
function bestSet(protein) {
  const [best] = setsOf(protein);
  if (!best) return unproven(protein.accuracy ? "none" : MISSING);
  const term = terms[best.term];
  return [make("span", { class: "term", title: term }, shortened(term, 44)), best.way ? unproven(` (${best.way})`) : null];
}

function stableFigure(protein) {
  if (protein.unspecific) return [paragraph("It has none: its genes and gene sets would be those of the background.")];
  if (!protein.above) return [paragraph("It has none, since it is not predicted better than chance.")];
  if (!stableOf(protein).length) return [paragraph("No gene is both selected often enough and clearly correlated with it.")];

  const list = (way, genes) => {
    if (!genes.length) return null;
    const names = genesIn(genes).map((gene) => (protein.own.includes(gene) ? `${gene} (own)` : gene));
    return make("p", { class: `${way}-with` }, strong(`${howMany(genes, way)} with it: `), names.join(", "));
  };
  const figures = make("details", {}, make("summary", {}, "Their figures"), stableTable(protein));
  return [list("rise", risingOf(protein)), list("fall", fallingOf(protein)), onUnstableTranscript(protein), figures];
}

/** A reader would miss the transcript among the stable genes of a protein that follows it. */
function onUnstableTranscript(protein) {
  const isStable = protein.stable.some(({ gene }) => protein.own.includes(gene));
  if (isStable || protein.kind !== "own transcript") return null;
  return paragraph(
    `It follows its own transcript (${listed(protein.own)}), which is not among them: `,
    "genes that tell the same can be selected in its place.",
  );
}

/** The page of a whole proteome has room only for the correlations. */
const hasDetails = (gene) => gene.frequency != null;

function stableTable(protein) {
  const genes = [...risingOf(protein), ...fallingOf(protein)];
  const isDetailed = genes.every(hasDetails);
  const rows = genes.map(({ gene, correlation, effect, frequency, q }) => {
    const details = isDetailed ? [fixed(effect), fixed(frequency), probability(q)] : [];
    return row(rowHeading(gene, idNote(gene)), [fixed(correlation), ...details].map(numberCell));
  });
  const numbers = isDetailed ? ["Correlation", "Effect", "Frequency", "Gene's q"] : ["Correlation"];
  const figures = stacking(table([wordHeading("Gene"), ...numbers.map(numberHeading)], rows));
  return isDetailed ? figures : [figures, aside("Their effects, frequencies and q-values are in selection.tsv.")];
}

/** The first leads with their signs, as a table shows them. */
function leadGenes(protein) {
  const signals = signalsOf(protein);
  if (!signals.length) return unproven(protein.tests ? "none" : MISSING);

  const names = signals.slice(0, MOST_LEADS_IN_TABLE).map(({ lead, firm, nLed }) => {
    let name = lead.sign + lead.gene;
    if (!firm) name += "?";
    if (nLed) name += ` (leads${NO_BREAK}${whole(nLed)})`;
    return firm && !nLed ? name : unproven(name);
  });
  const nMore = signals.length - names.length;
  return [...separated(names), nMore ? ` and ${nMore} more` : null];
}

function signalsFigure(protein) {
  if (protein.unspecific) return [paragraph("Its genes would be those of the background, so none is shown.")];
  if (protein.untested != null) return [paragraph(`Genes could not be tested: ${protein.untested}.`)];
  if (!protein.tests) return [paragraph("Genes were not tested, so none can be named.")];

  const { others } = protein.tests;
  return [
    paragraph([...onSignals(protein)].join(" ")),
    testsTable(protein),
    others ? aside(`With q ≤ ${fdr}, but in no signal: `, expandable(others), ".") : null,
  ];
}

function* onSignals(protein) {
  const { own, signals, others, nTested, proteomeQ } = protein.tests;
  if (!signals.length) {
    const subject = own.length ? "No other gene" : "No gene";
    yield `${subject} ${others ? "leads a signal" : "passes the test"}, among ${whole(nTested)}.`;
    return;
  }
  yield `${counted(signals.length, "independent signal")} among ${counted(nTested, "gene")}.`;
  if (proteomeWide) yield `Allowing for all proteins too, the first has a proteome-wide q of ${probability(proteomeQ)}.`;

  const hasOtherVerdict = protein.p != null && protein.kind !== "specific genes";
  if (hasOtherVerdict && leadsOf(protein).some(passes)) {
    yield `${signals.length > 1 ? "The signals add" : "The signal adds"} little to the prediction of held-out samples.`;
  }
}

function signalHeading({ lead, firm, nLed, standIns }) {
  return rowHeading(
    firm ? strong(lead.gene) : `${lead.gene} (tentative)`,
    idNote(lead.gene),
    nLed ? note(`${capital(sharedWords(nLed))}.`) : null,
    standIns.length ? note("Stand-ins: ", expandable(standIns)) : null,
  );
}

function testsTable(protein) {
  const { own, layers = [], signals } = protein.tests;
  const lines = [
    ...own.map((test) => ({ test, heading: rowHeading(`${test.gene} (own)`, idNote(test.gene)), colour: COLOURS.orange })),
    ...layers.map(({ test, layer }) => ({
      test,
      heading: rowHeading(`${test.gene} (own, in ${layer})`),
      colour: COLOURS.sky,
    })),
    ...signals.map((signal) => ({
      test: signal.lead,
      heading: signalHeading(signal),
      colour: signal.firm ? COLOURS.blue : COLOURS.muted,
    })),
  ];
  if (!lines.length) return null;

  const ends = lines.flatMap(({ test }) => [test.low, test.high]);
  const scale = stripScale(least(ends, 0) - 0.05, greatest(ends, 1) + 0.05);
  const rows = lines.map(({ test: { effect, low, high, q }, heading, colour }) =>
    row(
      heading,
      make("td", { class: "number interval" }, `${fixed(effect)} `, unbroken(`(${fixed(low)} to ${fixed(high)})`)),
      scale.cell(scale.span(low, high, 2, colour), scale.dot(effect, colour)),
      numberCell(probability(q)),
    ),
  );
  const headings = [wordHeading("Gene"), numberHeading("Effect (95% interval)"), wordHeading(), numberHeading("Gene's q")];
  return table(headings, rows);
}

function leadFigure(protein) {
  const [lead] = leadsOf(protein);
  const xLabel = `${shortened(lead.gene)} RNA, adjusted`;
  const yLabel = `${shortened(briefName(protein))} protein, adjusted`;
  return [packedScatter(protein.tests.points, xLabel, yLabel, lead.effect)];
}

/** What each gene is to a protein, where it is more than selected. */
function rolesOf(protein) {
  const roles = new Map(stableOf(protein).map(({ gene }) => [gene, "stable"]));
  for (const { lead, standIns } of signalsOf(protein)) {
    roles.set(lead.gene, "lead");
    for (const gene of standIns) roles.set(gene, "stand-in");
  }
  for (const gene of protein.own) roles.set(gene, "own");
  return roles;
}

function frequenciesFigure(protein) {
  if (!protein.genes.length) return [paragraph("No gene was selected.")];
  const roles = rolesOf(protein);
  const isPermuted = protein.shuffled != null;
  const coefficients = protein.genes.map(({ effect }) => effect);
  const shares = stripScale(0, 1);
  const effects = stripScale(least(coefficients, 0), greatest(coefficients, SIZEABLE_EFFECT));

  const rows = protein.genes.map(({ gene, frequency, effect, q }) => {
    const role = roles.get(gene);
    const colour = role === "own" ? COLOURS.orange : COLOURS.blue;
    const shuffled = isPermuted ? shares.mark(protein.shuffled, "shuffled") : null;
    return make(
      "tr",
      { class: role ? null : "unproven" },
      rowHeading(role ? strong(`${gene} (${role})`) : gene),
      numberCell(fixed(frequency)),
      shares.cell(shares.bar(0, frequency, role ? colour : COLOURS.pale), shuffled),
      numberCell(fixed(effect)),
      effects.cell(effects.bar(0, effect, role ? colour : COLOURS.muted)),
      isPermuted ? numberCell(probability(q)) : null,
    );
  });

  const headings = [wordHeading("Gene"), numberHeading("Frequency"), wordHeading(), numberHeading("Coefficient"), wordHeading()];
  let caption = `Showing ${whole(rows.length)} of ${counted(protein.nGenes, "gene")} ever selected.`;
  if (isPermuted) {
    headings.push(numberHeading("Shuffling q"));
    caption += ` The dashed line, at ${fixed(protein.shuffled)}, is how far the best gene gets when the protein is shuffled.`;
  }
  return [table(headings, rows), aside(caption)];
}

function setsFigure({ sets, nearestSet }) {
  if (!sets) return [paragraph("Enrichment was not run.")];
  if (!sets.length) {
    const nearest = nearestSet?.q < 1 ? ` The nearest is ${terms[nearestSet.term]} (q = ${probability(nearestSet.q)}).` : null;
    return [paragraph(`No gene set passes, at q ≤ ${fdr}.`, nearest)];
  }

  const headings = [wordHeading("Set, and its selected genes"), numberHeading("Selected"), numberHeading("Set's q")];
  const rows = sets.map(({ term, overlap, size, q, way, genes }) =>
    row(
      rowHeading(terms[term], way ? strong(` (${way})`) : null, note(genes)),
      numberCell(`${whole(overlap)} of ${whole(size)}`),
      numberCell(probability(q)),
    ),
  );
  return [paragraph(`${counted(sets.length, "set")} with q ≤ ${fdr}.`), expandableTable(headings, rows, MOST_SETS)];
}
