// A protein's verdict in words, and the numbers that decided it.

const USUAL_PARTS = ["r2_covariates", "r2_own_transcript", "r2_background", "r2_genes"];
const hasBackground = parts.some((part) => part.id === "r2_background");
const hasFurtherParts = parts.some((part) => !USUAL_PARTS.includes(part.id));
const MOST_NAMED_LEADS = 3;

function sharedWords(nLed) {
  return `leads ${counted(nLed, "protein")}: it may mark a cell type or the state of a sample, and need not be a partner`;
}

/** The verdict's name with its colour, as a table shows it. */
function verdictWords(protein) {
  const { colour, label } = kinds.get(protein.kind);
  return [
    unbroken(swatch(colour), label),
    protein.control ? " (control)" : null,
    protein.skipped == null ? null : note(capital(protein.skipped)),
    ...remarksOn(protein).map(({ mark }) => note(capital(mark))),
  ];
}

/** What must be said beside a protein's verdict, in the words of remarks.py and with the protein's figures. */
function remarksOn(protein) {
  return (protein.remarks ?? []).map(([kind, ...figures]) => {
    const { mark, sentence, meaning } = payload.remarks[kind];
    const filled = (words) => words.replace(/\{(\d)\}/g, (_, place) => figures[place]);
    return { mark: filled(mark), text: `${filled(sentence)} ${meaning}` };
  });
}

/** A verdict names the best of what RNA adds. Where that is little beside the covariates, this says so first. */
function verdictSentence(protein) {
  const name = briefName(protein);
  if (!covariatesTellMore(protein)) return verdictOn(protein, name);
  const rival = hasFurtherParts ? "the other data add" : "RNA adds";
  const caveat = `The covariates (${listed(covariates)}) tell more of ${name} than ${rival}.`;
  return `${caveat} ${capital(verdictOn(protein, "the rest"))}`;
}

function covariatesTellMore(protein) {
  const place = parts.findIndex((part) => part.id === "r2_covariates");
  if (place < 0 || !protein.above || protein.unspecific) return false;
  const laterParts = protein.parts.slice(place + 1);
  const addedByOthers = laterParts.reduce((sum, added) => sum + (added ?? 0), 0);
  return protein.parts[place] > Math.max(addedByOthers, 0);
}

/** The verdict as a sentence about `name`. */
function verdictOn(protein, name) {
  switch (protein.kind) {
    case "specific genes":
      return specificGenesSentence(protein, name);
    case "own transcript":
      // An earlier release gave this verdict in either direction, and stored only the plain correlation.
      if (protein.follows || !(protein.spearman < 0)) return `${name} follows its own transcript.`;
      return inverseSentence(name);
    case "own transcript (inverse)":
      return inverseSentence(name);
    case "parent protein":
      return `Most of what is predicted of ${name} is the amount of its parent protein.`;
    case "broad expression":
      return broadExpressionSentence(protein, name);
    case "further layers":
      return `The further layers tell more of ${name} than RNA does.`;
    case "unspecific":
      return `What RNA predicts of ${name} cannot be told from background binding.`;
    case "covariates":
      return `${name} follows the covariates (${listed(covariates)}), and RNA adds nothing that can be told from chance.`;
    case "nothing":
    case "not better than chance":
      return `RNA does not predict ${name} better than chance.`;
    case "better than chance":
      return `RNA predicts ${name} better than chance.`;
    case "skipped":
      return `Its prediction was skipped: ${protein.skipped}.`;
    default:
      return unassessedSentence(protein, name);
  }
}

const inverseSentence = (name) => `${name} falls as its own transcript rises, so it does not follow its RNA.`;

function specificGenesSentence(protein, name) {
  const allowedFor = [];
  if (protein.own.length) allowedFor.push("its own transcript");
  if (covariates.length) allowedFor.push("the covariates");
  const beyond = listed([...allowedFor, "broad expression"]);

  const firm = signalsOf(protein).filter((signal) => signal.firm);
  const signals = firm.length ? firm : signalsOf(protein).slice(0, 1);
  const names = signals.map(({ lead }) => (lead.sign === "+" ? lead.gene : `${lead.gene} (inversely)`));
  const genes = listed(firstFew(names, MOST_NAMED_LEADS));

  const sentences = [];
  if (firm.length) {
    sentences.push(`${name} follows the RNA of ${genes}, beyond ${beyond}.`);
  } else {
    sentences.push(
      `A few genes predict ${name} beyond ${beyond}.`,
      `The best, ${genes}, is tentative: it passes for this protein alone, but not among so many proteins`,
      `(proteome-wide q = ${probability(protein.tests.proteomeQ)}).`,
    );
  }
  for (const { lead, nLed } of signals.slice(0, MOST_NAMED_LEADS)) {
    if (nLed) sentences.push(`${lead.gene} ${sharedWords(nLed)}.`);
  }
  return sentences.join(" ");
}

function broadExpressionSentence(protein, name) {
  if (protein.tests || hasBackground) return `${name} follows broad expression. ${kinds.get(protein.kind).meaning}`;
  return `${name} follows other genes than its own. Without gene tests, a few cannot be told from broad expression.`;
}

function unassessedSentence(protein, name) {
  const validated = protein.validated?.r;
  if (validated != null) return `A model from another cohort predicts ${name} here with r = ${fixed(validated)}.`;
  if (protein.accuracy) return "No split had enough distinct held-out values for a correlation.";
  return `The accuracy for ${name} was not measured.`;
}

/** The figures behind the verdict, and the caveats that they call for. */
function decidingFigures(protein) {
  if (protein.p == null) return "";
  return [...onAccuracy(protein), ...onBackground(protein), ...onTranscript(protein), ...caveats(protein)].join(" ");
}

function* onAccuracy(protein) {
  let scores = `r = ${fixed(correlation(protein))} and R² = ${fixed(protein.r2)}`;
  if (protein.partial != null) scores += `; beyond the covariates, r = ${fixed(protein.partial)}`;
  yield `Held out, ${scores} (${counted(protein.n, "sample")}, ${counted(protein.splits, "split")}).`;

  if (protein.local != null) {
    yield `Neighbours in space are alike, so what they do not share is tested too: r = ${fixed(protein.local)}.`;
  }
  yield `Tested against chance, p = ${probability(protein.p, chance)}, where ${chance} or less counts as predicted.`;
  if (protein.covariatesP != null) yield `The covariates alone have p = ${probability(protein.covariatesP, chance)}.`;
  if (protein.above && protein.q > fdr) {
    yield `Among so many proteins, this may be chance (q = ${probability(protein.q)}).`;
  }
}

/** For an antibody that is predicted: what is left beyond the background, and which rule it fails, if any. */
function* onBackground(protein) {
  const { specific, specificP, specificFloor } = protein;
  if (!protein.above || specific == null) return;
  const control = specificFloor == null ? "" : `; the best isotype control reaches ${fixed(specificFloor)}`;
  yield `Beyond each cell's background, r = ${fixed(specific)} is left${control}.`;

  if (!protein.unspecific || protein.control) return;
  if (specific <= specificFloor) {
    yield "It does no better than that control.";
  } else if (specificP > chance) {
    yield `What is left of the antibody may be chance (p = ${probability(specificP, chance)}).`;
  } else {
    const share = Math.round(100 * payload.specificShare);
    yield `The antibody keeps under ${share}% of its accuracy, and noise in measuring the background can leave that much.`;
  }
}

function* onTranscript(protein) {
  if (protein.control) {
    yield "This is an isotype control: what predicts it is technical.";
  } else if (!protein.own.length) {
    yield "Its own transcript was not found among the genes.";
  } else if (protein.ownR != null) {
    yield* onFollowing(protein);
  } else if (protein.spearman != null) {
    yield `Its Spearman correlation with its own transcript is ${fixed(protein.spearman)}.`;
  }
}

/** The one answer to whether a protein follows its RNA, whatever predicts it best. */
function* onFollowing(protein) {
  const allowedFor = [];
  if (covariates.length) allowedFor.push("the covariates");
  if (protein.specific != null) allowedFor.push("the background");
  const beyond = allowedFor.length ? ` beyond ${listed(allowedFor)}` : "";
  const size = `r = ${fixed(protein.ownR)}${beyond}`;
  const evidence = `${size}, q = ${probability(protein.ownQ)}`;

  if (protein.follows) {
    const weakly = protein.above ? "" : ", but too weakly to predict new samples";
    yield `It rises with its own transcript (${evidence})${weakly}.`;
  } else if (protein.inverse) {
    yield `It falls as its own transcript rises (${evidence}), though a prediction from that transcript has a positive r.`;
  } else {
    yield `It is not shown to follow its own transcript (${size}).`;
  }
  if (protein.spearman != null) yield `Their plain Spearman correlation is ${fixed(protein.spearman)}.`;
}

function* caveats(protein) {
  if (!protein.above) return;
  const canCompare = floor != null && !protein.control && protein.specific == null;
  if (canCompare && mainScore(protein) <= floor) {
    yield `An isotype control is predicted as well (${fixed(floor)}), so this may be technical.`;
  }
  if (protein.r2 <= 0) yield "The predictions follow the protein, but are no closer to it than its mean is.";
}
