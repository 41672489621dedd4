// Heat maps of proteins. They show the first proteins of the table, and so follow its search and its order.

const MAP_ROWS = 12;
const MOST_IN_STUDY_MAP = { proteins: 30, genes: 60, sets: 20 };
// In pixels: what a map needs for the rows' names, for a column with a figure, and for one with a sign.
const MAP_NAMES_WIDTH = 96;
const FIGURE_WIDTH = 36;
const SIGN_WIDTH = 17;

/** The first `most` distinct values. */
function firstDistinct(values, most) {
  const distinct = new Set();
  for (const value of values) {
    if (distinct.size === most) break;
    distinct.add(value);
  }
  return [...distinct];
}

/** A map's table. Its columns' names stand upright, so that many of them fit. */
function heatMap(corner, columnNames, rows, { upright = true } = {}) {
  const headings = columnNames.map((name) => make("th", { scope: "col" }, make("span", { class: upright ? "upright" : null }, name)));
  const map = table([wordHeading(corner), ...headings], rows);
  map.classList.add("map");
  return withArrowKeys(map);
}

const isScored = (protein) => mainScore(protein) != null;
const scoredGroups = groups.filter((group) => proteins.some((protein) => protein.group === group && isScored(protein)));

function groupEntry(protein) {
  if (!protein) return wordCell();
  const score = mainScore(protein);
  const link = proteinLink(protein, make("span", { class: "figure-in-map" }, fixed(score)));
  if (!protein.above || protein.unspecific) return make("td", { class: "unproven" }, link);
  const opacity = 0.1 + 0.9 * Math.max(score, 0);
  return make("td", { style: `background: rgb(86 180 233 / ${opacity})` }, link);
}

/** Proteins by groups, which takes the place of the scatter plot in a study by groups. */
function drawGroupMap(shown) {
  const names = firstDistinct(shown.filter(isScored).map((protein) => protein.name), MAP_ROWS);
  const rows = names.map((name) => {
    const entries = scoredGroups.map((group) => groupEntry(inGroup(name, group)));
    return row(rowHeading(shortened(labelOf(findProtein(name)), 30)), entries);
  });
  const map = heatMap("Protein", scoredGroups.map((group) => shortened(group, 30)), rows, { upright: scoredGroups.length > 3 });
  // Where the figures would not fit their columns, the shades stand alone.
  const neededWidth = MAP_NAMES_WIDTH + FIGURE_WIDTH * scoredGroups.length;
  const rule = `@container (max-width: ${neededWidth}px) { #map .figure-in-map { font-size: 0; } }`;
  byId("panel").replaceChildren(make("div", { id: "map" }, make("style", {}, rule), map));
}

/** Each list's first item, then each one's second, and so on, until there are `most`. They are returned by list. */
function takenInTurns(lists, most) {
  const listOf = new Map();
  const longest = greatest(lists.map((list) => list.length), 0);
  for (let rank = 0; rank < longest; rank += 1) {
    lists.forEach((list, place) => {
      if (rank < list.length && listOf.size < most && !listOf.has(list[rank])) listOf.set(list[rank], place);
    });
  }
  return [...listOf.keys()].sort((first, second) => listOf.get(first) - listOf.get(second));
}

// The sign keeps the way legible in black and white.
const WAY_LOOKS = {
  rises: { sign: "+", rgb: "213 94 0" },
  falls: { sign: "−", rgb: "0 114 178" },
  mixed: { sign: "±", rgb: "141 150 158" },
};

function signedSquare(way, strength, title) {
  const { sign, rgb } = WAY_LOOKS[way] ?? { ...WAY_LOOKS.mixed, sign: "•" };
  return make("td", { title, style: `background: rgb(${rgb} / ${0.15 + 0.65 * strength})` }, sign);
}

/** A protein is called by its symbol, unless another in the map has it too. */
function mapLink(protein, shown) {
  const isShared = shown.some((other) => other.name !== protein.name && briefName(other) === briefName(protein));
  const name = isShared ? labelOf(protein) : briefName(protein);
  return proteinLink(protein, shortened(protein.group == null ? name : `${name} in ${protein.group}`, 26));
}

function searchLink(name, most) {
  return button(shortened(name, most), () => showInTable({ search: name }), { class: "link", title: name });
}

/** A map is no wider than its columns need, so that a small study keeps square squares. */
function sized(map, namesWidth, nColumns) {
  map.style.maxWidth = `${namesWidth + 1.5 * SIGN_WIDTH * nColumns}px`;
  map.rows[0].cells[0].style.width = `${namesWidth}px`;
  return map;
}

function stableGeneMap(candidates, width) {
  const namesWidth = Math.min(Math.max(0.2 * width, MAP_NAMES_WIDTH), 160);
  const nFitting = Math.floor((width - namesWidth) / SIGN_WIDTH);
  // Each protein gets a column for its strongest gene.
  const shown = candidates.slice(0, Math.min(nFitting, MOST_IN_STUDY_MAP.proteins));
  const lists = shown.map((protein) => genesIn(protein.stable));
  const genes = takenInTurns(lists, Math.min(nFitting, MOST_IN_STUDY_MAP.genes));

  const rows = shown.map((protein) => {
    const correlations = new Map(protein.stable.map(({ gene, correlation }) => [gene, correlation]));
    const squares = genes.map((gene) => {
      const r = correlations.get(gene);
      if (r == null) return wordCell();
      return signedSquare(r > 0 ? "rises" : "falls", Math.abs(r), `${fullName(protein)} and ${gene}: r = ${fixed(r)}`);
    });
    return row(rowHeading(mapLink(protein, shown)), squares);
  });
  const map = heatMap("Protein", genes.map((gene) => searchLink(gene, 16)), rows);
  const caption = mapCaption(shown, candidates, genes, lists, "stable gene");
  return [sized(map, namesWidth, genes.length), caption];
}

/** The sets are the rows, since their names are long. */
function geneSetMap(candidates, width) {
  const namesWidth = Math.min(0.45 * width, 380);
  const nFitting = Math.floor((width - namesWidth) / SIGN_WIDTH);
  const shown = candidates.slice(0, Math.min(nFitting, MOST_IN_STUDY_MAP.proteins));
  const lists = shown.map((protein) => protein.sets.map(({ term }) => term));
  const shownTerms = takenInTurns(lists, MOST_IN_STUDY_MAP.sets);

  const rows = shownTerms.map((term) => {
    const squares = shown.map((protein) => {
      const set = protein.sets.find((candidate) => candidate.term === term);
      if (!set) return wordCell();
      return signedSquare(set.way, 0.7, `${fullName(protein)} and ${terms[term]}: q = ${probability(set.q)}`);
    });
    return row(rowHeading(searchLink(terms[term], 60)), squares);
  });
  const map = heatMap("Gene set", shown.map((protein) => mapLink(protein, shown)), rows);
  const caption = mapCaption(shown, candidates, shownTerms, lists, "gene set");
  return [sized(map, namesWidth, shown.length), caption];
}

/** Says how many of the proteins that have any are `shown`, and how many of the items in their `lists`. */
function mapCaption(shown, candidates, items, lists, noun) {
  const part = (nShown, nAll) => (nShown < nAll ? `${whole(nShown)} of ` : "");
  const unit = groups.length ? "case" : "protein";
  const nItems = new Set(lists.flat()).size;
  return aside(
    `The map has ${part(shown.length, candidates.length)}the ${counted(candidates.length, unit)} with any, `,
    `and ${part(items.length, nItems)}their ${counted(nItems, noun)}.`,
  );
}

/** Proteins by their stable genes and by their gene sets, with as many columns as fit the `width`. */
function drawStudyMaps(rows, width) {
  const draw = (id, drawMap, has) => {
    byId(id).hidden = !proteins.some(has);
    const candidates = rows.filter(has);
    const content = candidates.length ? drawMap(candidates, width) : [paragraph("No protein in the table has any.")];
    byId(id).querySelector(".figure").replaceChildren(...content);
  };
  if (!byId("study")) return;
  draw("gene-map", stableGeneMap, (protein) => stableOf(protein).length);
  draw("set-map", geneSetMap, (protein) => setsOf(protein).length);
}
