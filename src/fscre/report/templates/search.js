// What a search finds, and what to say when it seems to find too little.

// A shorter search would find some gene set for nearly every protein.
const LEAST_LETTERS_OF_PHRASE = 3;

/** The genes that the report names as findings for a protein, each as {name, role}. */
function namedGenes(protein) {
  const { tests } = protein;
  const inRole = (role, names = []) => names.map((name) => ({ name, role }));
  return [
    ...inRole("lead", genesIn(leadsOf(protein))),
    ...inRole("stable, rises", genesIn(risingOf(protein))),
    ...inRole("stable, falls", genesIn(fallingOf(protein))),
    ...inRole("own transcript", protein.own ?? genesIn(tests?.own)),
    ...inRole("stand-in", signalsOf(protein).flatMap((signal) => signal.standIns)),
    ...inRole("passes the test", tests?.others),
    ...inRole("lead in another cohort", genesIn(protein.validated?.leads)),
    ...inRole("often selected", tests || flagsStable ? [] : genesIn(protein.genes)),
  ];
}

/** The gene sets, classes, samples and groups of a protein's other findings, each as {name, role}. */
function namedPhrases(protein) {
  return FINDINGS.filter((finding) => finding.phrases && finding.has(protein)).flatMap(({ phrases }) => phrases(protein));
}

// A gene is found by any part of its symbol or id. A phrase is found from the start of any word in it or in its role.
const geneText = ({ name }) => `${name}\n${geneIds.get(name) ?? ""}`.toLowerCase();
const phraseText = ({ name, role }) => ` ${name} ${role} `.toLowerCase();
const phraseQuery = (query) => (query.length < LEAST_LETTERS_OF_PHRASE ? ` ${query} ` : ` ${query}`);
const isInName = (protein, query) => labelOf(protein).toLowerCase().includes(query);

function matches(protein, query) {
  if (!query || isInName(protein, query)) return true;
  // Kept, so that each further letter costs a proteome only two comparisons for each protein.
  protein.searched ??= {
    genes: namedGenes(protein).map(geneText).join("\n"),
    phrases: namedPhrases(protein).map(phraseText).join("\n"),
  };
  return protein.searched.genes.includes(query) || protein.searched.phrases.includes(phraseQuery(query));
}

/** Why a protein is among the results, where its name does not tell. */
function matchNote(protein, query) {
  if (isInName(protein, query)) return null;
  const genes = namedGenes(protein);
  const { name, role } =
    genes.find((gene) => gene.name.toLowerCase() === query) ??
    genes.find((gene) => geneText(gene).includes(query)) ??
    namedPhrases(protein).find((phrase) => phraseText(phrase).includes(phraseQuery(query)));
  return note(`${name} (${role})`);
}

/** `hidden` are the proteins that match the search, but not the other choices. `showAll` drops those. */
function searchAdvice(search, shown, hidden, showAll) {
  if (!search) return [];
  if (hidden.length) {
    const names = hidden.map((protein) => `${fullName(protein)} (${kinds.get(protein.kind).label.toLowerCase()})`);
    return [`The chosen filters hide ${listed(firstFew(names, 3))}. `, button("Show all that match", showAll)];
  }
  if (shown.length) return [];
  return [`“${search}” is in no protein's name, nor among the genes, gene sets and other findings that this report lists.`];
}
