// What the steps across the proteins say of one protein: on its card, to the search, and in the download.

const MOST_OUTLIERS = 5;

const outliersOf = (protein) => protein.outliers ?? [];
const classesOf = (protein) => protein.classes ?? [];
const attenuationsOf = (protein) => protein.attenuation ?? [];
const differencesOf = (protein) => protein.contrasts?.filter(passes) ?? [];
const isAttenuated = (protein) => attenuationsOf(protein).some(passes);

/** Words for a finding that belongs to another group than the protein's entry, as one of a group too small to study. */
function elsewhere(finding, protein) {
  if (finding.group === protein.group) return "";
  return finding.group == null ? " (in no studied group)" : ` (in ${finding.group})`;
}

/**
 * What the table can be narrowed to. One that belongs to a fold in across.py has its id.
 * `has` tells whether a protein has the finding, `phrases` are what a search finds it by, and `saved` fills the
 * download's columns, with a list where there can be several.
 */
const FINDINGS = [
  {
    id: "stable-genes",
    label: "Stable genes",
    has: (protein) => stableOf(protein).length,
  },
  {
    id: "gene-sets",
    label: "A gene set",
    has: (protein) => protein.sets?.length,
    phrases: (protein) => protein.sets.map((set) => ({ name: terms[set.term], role: "gene set" })),
    saved: {
      gene_sets: (protein) => protein.sets?.map((set) => terms[set.term]),
      gene_set_directions: (protein) => protein.sets?.map((set) => set.way),
      gene_set_qvalues: (protein) => protein.sets?.map((set) => set.q),
    },
  },
  {
    id: "firm-leads",
    label: "A firm lead gene",
    has: (protein) => signalsOf(protein).some((signal) => signal.firm),
  },
  {
    id: "shared-leads",
    label: "A shared lead gene",
    has: (protein) => signalsOf(protein).some((signal) => signal.nLed),
  },
  {
    id: "classes",
    label: "A class that stands out",
    has: (protein) => classesOf(protein).length,
    phrases: (protein) => classesOf(protein).map(({ name }) => ({ name, role: "its class" })),
    saved: { classes: (protein) => classesOf(protein).map(({ name }) => name) },
  },
  {
    id: "attenuation",
    label: "Attenuation of copy number",
    has: isAttenuated,
    phrases: () => [{ name: "Attenuated", role: "attenuation of copy number" }],
    saved: {
      attenuated: (protein) => attenuationsOf(protein).map(passes),
      attenuation: (protein) => attenuationsOf(protein).map((test) => test.attenuation),
      attenuation_qvalue: (protein) => attenuationsOf(protein).map((test) => test.q),
    },
  },
  {
    id: "outlying-values",
    label: "An outlying value",
    has: (protein) => outliersOf(protein).length,
    phrases: (protein) => outliersOf(protein).map(({ sample }) => ({ name: sample, role: "outlying value" })),
    saved: {
      outlying_samples: (protein) => outliersOf(protein).map(({ sample }) => sample),
      outlying_z: (protein) => outliersOf(protein).map(({ z }) => z),
    },
  },
  {
    id: "differences",
    label: "A difference between groups",
    has: (protein) => differencesOf(protein).length,
    phrases: (protein) => differencesOf(protein).map(({ group, term }) => ({ name: group, role: `${term} differs` })),
    saved: {
      differs_in: (protein) => differencesOf(protein).map(({ group, term }) => `${term} in ${group}`),
      differences: (protein) => differencesOf(protein).map(({ effect }) => effect),
      difference_qvalues: (protein) => differencesOf(protein).map(({ q }) => q),
    },
  },
].filter((finding) => proteins.some(finding.has));

const findingWithId = (id) => FINDINGS.find((finding) => finding.id === id);

function attenuationFigure(protein) {
  return attenuationsOf(protein).map((test) => {
    const answer = passes(test) ? strong("Attenuated") : "Not shown to be attenuated";
    const where = test.group == null ? "" : elsewhere(test, protein);
    return paragraph(
      answer,
      `${where}: copy number correlates with its RNA at ${fixed(test.rna_effect)} and with the protein at `,
      `${fixed(test.protein_effect)}, a difference of ${fixed(test.attenuation)} (q = ${probability(test.q)}).`,
    );
  });
}

function classesFigure(protein) {
  const classes = classesOf(protein);
  const headings = [wordHeading("Class"), numberHeading(`Difference in ${classes[0].score}`), numberHeading("Set's q")];
  const rows = classes.map(({ name, effect, q }) =>
    row(rowHeading(name), numberCell(fixed(effect)), numberCell(probability(q))),
  );
  return [expandableTable(headings, rows, 5)];
}

function outliersFigure(protein) {
  const headings = [wordHeading("Sample"), ...["Value", "Expected", "z", "Value's q"].map(numberHeading)];
  const rows = outliersOf(protein).map((outlier) => {
    const figures = [fixed(outlier.value), fixed(outlier.expected), fixed(outlier.z), probability(outlier.q)];
    return row(rowHeading(outlier.sample, elsewhere(outlier, protein)), figures.map(numberCell));
  });
  return [expandableTable(headings, rows, MOST_OUTLIERS)];
}

function contrastCell(contrast) {
  if (!contrast) return numberCell(MISSING);
  return make(
    "td",
    { class: passes(contrast) ? "number interval strong" : "number interval" },
    unbroken(`${fixed(contrast.effect)} ± ${fixed(contrast.se)}`),
    " ",
    unbroken(`(q = ${probability(contrast.q)})`),
  );
}

/** All groups of the contrast, since each is compared with the others. */
function contrastsFigure(protein) {
  const contrasts = namesakes.get(protein.name).flatMap((namesake) => namesake.contrasts ?? []);
  const compared = [...new Set(contrasts.map(({ group }) => group))].sort(collator.compare);
  const sharesGroups = compared.some((group) => groups.includes(group));
  const contrasted = ["change beyond RNA", "level", "slope"].filter((term) => contrasts.some((contrast) => contrast.term === term));

  const rows = compared.map((group) => {
    const study = inGroup(protein.name, group);
    const isUnstudied = sharesGroups && (!study || study.skipped != null);
    const heading = rowHeading(
      group === protein.group ? strong(group) : group,
      isUnstudied ? note("Its prediction was skipped, but a contrast needs fewer samples.") : null,
    );
    const ofGroup = contrasts.filter((contrast) => contrast.group === group);
    return row(heading, contrasted.map((term) => contrastCell(ofGroup.find((contrast) => contrast.term === term))));
  });
  const headings = contrasted.map((term) => numberHeading(`${capital(term)} ± standard error`));
  return [stacking(table([wordHeading("Group"), ...headings], rows))];
}
