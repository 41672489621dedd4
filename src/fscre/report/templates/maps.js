// Heat maps with a row for each protein. They show the first proteins of the table, and so follow its search and order.

const MAP_ROWS = 12;
// In pixels: what a map needs for the proteins' names, and for a column with its figure.
const MAP_NAMES_WIDTH = 96;
const FIGURE_WIDTH = 36;

/** The first `most` distinct values. */
function firstDistinct(values, most) {
  const distinct = new Set();
  for (const value of values) {
    if (distinct.size === most) break;
    distinct.add(value);
  }
  return [...distinct];
}

/** A map's table. Its columns' names stand upright, so that any number of them fits any width. */
function heatMap(columnNames, rows, { upright = true } = {}) {
  const headings = columnNames.map((name) =>
    make("th", { scope: "col", title: name }, make("span", { class: upright ? "upright" : null }, shortened(name, 40))),
  );
  const map = table([wordHeading("Protein"), ...headings], rows);
  map.classList.add("map");
  return withArrowKeys(map);
}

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
  const names = firstDistinct(shown.map((protein) => protein.name), MAP_ROWS);
  const rows = names.map((name) => {
    const entries = groups.map((group) => groupEntry(inGroup(name, group)));
    return row(rowHeading(shortened(name)), entries);
  });
  const map = heatMap(groups, rows, { upright: groups.length > 3 });
  // Where the figures would not fit their columns, the shades stand alone.
  const neededWidth = MAP_NAMES_WIDTH + FIGURE_WIDTH * groups.length;
  const rule = `@container (max-width: ${neededWidth}px) { #map .figure-in-map { font-size: 0; } }`;
  byId("panel").replaceChildren(make("div", { id: "map" }, make("style", {}, rule), map));
}
