// One protein's card: its verdict, and the evidence for it.

function partsFigure(protein) {
  const steps = [];
  let total = 0;
  parts.forEach(({ label, colour }, place) => {
    const added = protein.parts[place];
    steps.push({ label, colour, added, from: total, to: total + (added ?? 0) });
    total += added ?? 0;
  });

  const scale = stripScale(least(steps.map((step) => step.to), 0), 1);
  const rows = steps.map(({ label, colour, added, from, to }) => {
    const bar = scale.bar(from, to, added > 0 ? colour : COLOURS.pale);
    return row(rowHeading(swatch(colour), label), numberCell(fixed(added)), scale.cell(bar));
  });
  const headings = [wordHeading("Part"), numberHeading("R² added"), wordHeading("Running total, up to 1")];

  // Older results counted from the training mean, and so do not add up.
  const addsUp = Math.abs(total - protein.r2) < 0.005;
  return [table(headings, rows), addsUp ? aside(`Together they make up the R² of ${fixed(protein.r2)}.`) : null];
}

function accuracyFigure(protein) {
  const hasNegative = protein.accuracy.some((scores) => scores?.mean < 0 || scores?.least < 0);
  const scale = stripScale(hasNegative ? -1 : 0, 1);

  const rows = protein.accuracy.map((scores, place) => {
    if (!scores) return null;
    const isBaseline = place > 0;
    const colour = isBaseline ? COLOURS.muted : COLOURS.blue;
    const graphic = scale.cell(
      scale.span(scores.least, scores.greatest, 1, colour),
      scale.span(scores.lower, scores.upper, 4, colour),
      scale.dot(scores.mean, colour),
    );
    const cells = [rowHeading(models[place].label), numberCell(fixed(scores.mean)), graphic];
    return make("tr", { class: isBaseline ? null : "strong" }, cells);
  });
  const range = hasNegative ? "−1 to 1" : "0 to 1";
  return [table([wordHeading("Model"), numberHeading("r"), wordHeading(`Splits, ${range}`)], rows)];
}

function heldOutFigure(protein) {
  return [packedScatter(protein.points, "Observed", "Predicted when held out")];
}

function validatedFigure({ validated }) {
  const scores = [
    { label: "The model, here", r: validated.r, colour: COLOURS.blue },
    { label: "Own transcript, here", r: validated.own, colour: COLOURS.orange },
    { label: "The model, in its own cohort", r: validated.before, colour: COLOURS.pale },
  ].filter(({ r }) => r != null);

  const scale = stripScale(scores.some(({ r }) => r < 0) ? -1 : 0, 1);
  const rows = scores.map(({ label, r, colour }) =>
    row(rowHeading(label), numberCell(fixed(r)), scale.cell(scale.bar(0, r, colour))),
  );
  const headings = [wordHeading("Predictor"), numberHeading("r"), wordHeading()];
  return [table(headings, rows), validated.leads.length ? replicationTable(validated.leads) : null];
}

function replicationTable(leads) {
  const rows = leads.map(({ gene, before, effect, q, replicates }) => {
    const answer = replicates ? "Yes" : "No";
    const figures = [fixed(before), fixed(effect), probability(q)];
    return row(rowHeading(gene), figures.map(numberCell), wordCell(q == null ? "Not tested" : answer));
  });
  const numbers = ["Effect there", "Effect here", "Gene's q"].map(numberHeading);
  return table([wordHeading("Lead gene"), ...numbers, wordHeading("Replicates")], rows);
}

function groupsFigure(shown) {
  const rows = namesakes.get(shown.name).map((protein) =>
    row(
      rowHeading(protein === shown ? strong(protein.group) : proteinLink(protein, protein.group)),
      numberCell(fixed(mainScore(protein))),
      wordCell(verdictWords(protein)),
      flagsStable ? wordCell(stableGenes(protein)) : null,
      tested ? wordCell(leadGenes(protein)) : null,
    ),
  );
  // The symbol r stays small at the start of a heading.
  const score = payload.score.startsWith("r ") ? payload.score : capital(payload.score);
  const headings = [wordHeading("Group"), numberHeading(score), wordHeading("Explained by")];
  if (flagsStable) headings.push(wordHeading("Stable genes"));
  if (tested) headings.push(wordHeading("Lead genes"));
  return [stacking(table(headings, rows))];
}

// Each part of the card has its section in protein.html under this id, and is shown if the protein `has` it.
const CARD_PARTS = [
  { id: "stable", has: (protein) => flagsStable && protein.accuracy, figure: stableFigure },
  { id: "parts", has: (protein) => protein.parts?.some((added) => added != null), figure: partsFigure },
  { id: "accuracy", has: (protein) => protein.accuracy?.[0], figure: accuracyFigure },
  { id: "held-out", has: (protein) => protein.points, figure: heldOutFigure },
  { id: "signals", has: (protein) => protein.skipped == null && (tested || !protein.validated), figure: signalsFigure },
  { id: "lead", has: (protein) => protein.tests?.points, figure: leadFigure },
  { id: "genes", has: (protein) => protein.genes, figure: frequenciesFigure },
  { id: "sets", has: (protein) => protein.genes, figure: setsFigure },
  { id: "validated", has: (protein) => protein.validated, figure: validatedFigure },
  { id: "in-groups", has: (protein) => protein.group != null, figure: groupsFigure },
  { id: "contrasts", has: (protein) => protein.contrasts, figure: contrastsFigure },
  { id: "outliers", has: (protein) => protein.outliers, figure: outliersFigure },
  { id: "attenuated", has: (protein) => protein.attenuation, figure: attenuationFigure },
  { id: "in-classes", has: (protein) => protein.classes, figure: classesFigure },
];

function drawProtein(protein) {
  byId("protein").hidden = !protein;
  if (!protein) return;
  byId("protein").style.borderTopColor = kinds.get(protein.kind).colour;
  byId("protein-name").textContent = fullName(protein);
  byId("verdict").textContent = verdictSentence(protein);
  byId("remarks").replaceChildren(...remarksOn(protein).map(({ text }) => paragraph(text)));
  byId("figures").textContent = decidingFigures(protein);

  for (const { id, has, figure } of CARD_PARTS) {
    const content = has(protein) ? figure(protein).filter(Boolean) : [];
    byId(id).hidden = !content.length;
    byId(id).querySelector(".figure").replaceChildren(...content);
  }
  byId("signals").querySelector(".help").hidden = !protein.tests;
  byId("stable").querySelector(".help").hidden = !stableOf(protein).length;
  byId("sets").querySelector(".help")?.toggleAttribute("hidden", !setsOf(protein).length);
  // A list of genes in plain view would be read as a finding, so it is open only where nothing better is.
  byId("genes").open = !flagsStable && (!protein.tests || leadsOf(protein).length > 0);
}
