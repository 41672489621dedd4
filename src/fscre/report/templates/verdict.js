// A protein's verdict in words, and the numbers that decided it.

const hasBackground = parts.some((part) => part.id === "r2_background");
const hasFurther = parts.some((part) => !["r2_covariates", "r2_own_transcript", "r2_background", "r2_genes"].includes(part.id));
const sharedWords = (count) => `leads ${counted(count, "protein")}: it may mark a cell type or the state of a sample, and need not be a partner`;

// A verdict names the best of what RNA adds, which can be little beside the covariates.
function sentence(protein) {
  const place = parts.findIndex((part) => part.id === "r2_covariates");
  if (!protein.above || protein.unspecific || place < 0) return verdict(protein, protein.name);
  const byRna = protein.parts.slice(place + 1).reduce((sum, added) => sum + (added ?? 0), 0);
  if (protein.parts[place] <= Math.max(byRna, 0)) return verdict(protein, protein.name);
  return `The covariates (${listed(covariates)}) tell more of ${protein.name} than ${hasFurther ? "the other data add" : "RNA adds"}. ${capital(verdict(protein, "the rest"))}`;
}

function specificGenes(protein, name) {
  const beyond = listed([...(protein.own.length ? ["its own transcript"] : []), ...(covariates.length ? ["the covariates"] : []), "broad expression"]);
  const signals = signalsOf(protein);
  const firm = signals.filter((signal) => signal.firm);
  const named = firm.length ? firm.slice(0, 3) : signals.slice(0, 1);
  const signed = named.map(({ lead: [gene, effect] }) => (effect < 0 ? `${gene} (inversely)` : gene));
  const genes = listed([...signed, ...(firm.length > 3 ? [`${firm.length - 3} more`] : [])]);
  const finding = firm.length
    ? `${name} follows the RNA of ${genes}, beyond ${beyond}.`
    : `A few genes predict ${name} beyond ${beyond}. The best, ${genes}, is tentative: it passes for this protein alone, ` +
      `but not among so many proteins (proteome-wide q = ${probability(protein.tests.proteomeQ)}).`;
  return [finding, ...named.filter(({ shared }) => shared).map(({ lead, shared }) => `${lead[0]} ${sharedWords(shared)}.`)].join(" ");
}

function unassessed(protein, name) {
  if (protein.validated?.r != null) return `A model from another cohort predicts ${name} here with r = ${fixed(protein.validated.r)}.`;
  return protein.accuracy ? "No split had enough distinct held-out values for a correlation." : `The accuracy for ${name} was not measured.`;
}

function verdict(protein, name) {
  const { kind } = protein;
  if (kind === "not assessed") return unassessed(protein, name);
  if (kind === "specific genes") return specificGenes(protein, name);
  return {
    "own transcript": `${name} follows its own transcript${protein.spearman < 0 ? ", inversely" : ""}.`,
    "broad expression": protein.tests || hasBackground
      ? `${name} follows broad expression: many genes each tell a little, as with a subtype or a cell type.`
      : `${name} follows other genes than its own. Without gene tests, a few cannot be told from broad expression.`,
    "further layers": `The further layers tell more of ${name} than RNA does.`,
    unspecific: `What RNA predicts of ${name} cannot be told from background binding.`,
    covariates: `${name} follows the covariates (${listed(covariates)}), and RNA adds nothing that can be told from chance.`,
    nothing: `RNA does not predict ${name} better than chance.`,
    "better than chance": `RNA predicts ${name} better than chance.`,
    "not better than chance": `RNA does not predict ${name} better than chance.`,
    skipped: `Skipped: ${protein.skipped}.`,
  }[kind];
}

/** For an antibody that is predicted: what is left beyond the background, and which rule it fails, if any. */
function backgroundFigures(protein) {
  const { specific, specificP, specificFloor } = protein;
  const control = specificFloor == null ? "" : `; the best isotype control reaches ${fixed(specificFloor)}`;
  const left = `Beyond each cell's background, r = ${fixed(specific)} is left${control}.`;
  if (!protein.unspecific || protein.control) return left;
  if (specific <= specificFloor) return `${left} It does no better than that control.`;
  if (specificP > chance) return `${left} What is left of the antibody may be chance (p = ${probability(specificP, chance)}).`;
  return `${left} The antibody keeps under ${Math.round(100 * payload.specificShare)}% of its accuracy, and noise in measuring the background can leave that much.`;
}

function figures(protein) {
  if (protein.p == null) return "";
  const partial = protein.partial == null ? "" : `; beyond the covariates, r = ${fixed(protein.partial)}`;
  const sentences = [
    `Held out, r = ${fixed(correlation(protein))} and R² = ${fixed(protein.r2)}${partial} ` +
      `(${counted(protein.n, "sample")}, ${counted(protein.splits, "split")}).`,
  ];
  if (protein.local != null) sentences.push(`Neighbours in space are alike, so what they do not share is tested too: r = ${fixed(protein.local)}.`);
  sentences.push(`Tested against chance, p = ${probability(protein.p, chance)}, where ${chance} or less counts as predicted.`);
  if (protein.covariatesP != null) sentences.push(`The covariates alone have p = ${probability(protein.covariatesP, chance)}.`);
  if (protein.above && protein.q > fdr) sentences.push(`Among so many proteins, this may be chance (q = ${probability(protein.q)}).`);
  if (protein.above && protein.specific != null) sentences.push(backgroundFigures(protein));
  if (protein.control) sentences.push("This is an isotype control: what predicts it is technical.");
  else if (!protein.own.length) sentences.push("Its own transcript was not found among the genes.");
  else if (protein.spearman != null) sentences.push(`Its Spearman correlation with its own transcript is ${fixed(protein.spearman)}.`);
  if (!protein.above) return sentences.join(" ");
  if (!protein.control && protein.specific == null && floor != null && (protein.partial ?? correlation(protein)) <= floor) {
    sentences.push(`An isotype control is predicted as well (${fixed(floor)}), so this may be technical.`);
  }
  if (protein.r2 <= 0) sentences.push("The predictions follow the protein, but are no closer to it than its mean is.");
  return sentences.join(" ");
}
