// The results that the page shows, as payload.py wrote them, and ways to look things up in them.
"use strict";

const payload = JSON.parse(document.getElementById("payload").textContent);
const { proteins, groups, samples, models, parts, terms, covariates, floor, fdr, chance } = payload;
// Which steps were run.
const { assessed, flagsStable, tested, proteomeWide, validation } = payload;
const kinds = new Map(payload.kinds.map((look) => [look.kind, look]));
// Genes are called by their symbols. This has the ids of those that have another name in the data.
const geneIds = new Map(Object.entries(payload.geneIds));

/** Returns a function that turns the bare list of one of the records in records.py back into an object. */
function unpacker(record) {
  const fields = payload.fields[record];
  return (values) => values && Object.fromEntries(fields.map((field, place) => [field, values[place]]));
}

function unpack(protein) {
  const asTest = unpacker("GeneTest");
  const asSet = unpacker("GeneSet");
  protein.accuracy &&= protein.accuracy.map(unpacker("Accuracy"));
  protein.stable &&= protein.stable.map(unpacker("StableGene"));
  protein.genes &&= protein.genes.map(unpacker("SelectedGene"));
  protein.sets &&= protein.sets.map(asSet);
  protein.nearestSet &&= asSet(protein.nearestSet);
  if (protein.validated) protein.validated.leads = protein.validated.leads.map(unpacker("Replication"));
  if (!protein.tests) return;

  protein.tests.own = protein.tests.own.map(asTest);
  for (const signal of protein.tests.signals) signal.lead = asTest(signal.lead);
  for (const layer of protein.tests.layers ?? []) layer.test = asTest(layer.test);
}

proteins.forEach(unpack);

// With groups, `proteins` has an entry for each protein in each group. These are its namesakes.
const namesakes = new Map(proteins.map(({ name }) => [name, []]));
for (const protein of proteins) namesakes.get(protein.name).push(protein);

const inGroup = (name, group) => namesakes.get(name)?.find((protein) => protein.group === group);
/** The protein in that group, or else in its first. */
const findProtein = (name, group) => inGroup(name, group) ?? namesakes.get(name)?.[0];

/** What a sentence or a crowded plot calls a protein. */
const briefName = ({ name, symbol }) => symbol ?? name;
const labelOf = ({ name, symbol }) => (symbol == null ? name : `${symbol} (${name})`);
const fullName = (protein) => (protein.group == null ? labelOf(protein) : `${labelOf(protein)} in ${protein.group}`);

/** The place of the own transcript among the `models`, or −1. FSCRE is the first. */
const ownModel = models.findIndex((model) => model.id === "own_transcript");
const correlation = (protein, model = 0) => protein.accuracy?.[model]?.mean;
/** What RNA tells beyond all that was allowed for. */
const mainScore = (protein) => protein.specific ?? protein.partial ?? correlation(protein);

// Stable genes come with the strongest first, and gene sets with the smallest p-value.
const stableOf = (protein) => protein.stable ?? [];
const risingOf = (protein) => stableOf(protein).filter(({ correlation }) => correlation > 0);
const fallingOf = (protein) => stableOf(protein).filter(({ correlation }) => correlation < 0);
const setsOf = (protein) => protein.sets ?? [];
const genesIn = (records) => records?.map(({ gene }) => gene);

const signalsOf = (protein) => protein.tests?.signals ?? [];
const leadsOf = (protein) => signalsOf(protein).map((signal) => signal.lead);
const passes = (test) => test.q != null && test.q <= fdr;
