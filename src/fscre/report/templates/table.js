// The table of proteins. Only one page of it is ever in the document, which keeps a whole proteome quick.

const PAGE_SIZE = proteins.length <= 20 ? 20 : 12;
const NO_FILTERS = { kind: "", group: "", finding: "" };

// What the reader chose, as address.js has it, and what follows from that: the `rows` that match, and the `chosen` one.
const view = {};

const query = () => view.search.trim().toLowerCase();
const isNamed = ({ name, symbol }) => name.toLowerCase() === query() || symbol?.toLowerCase() === query();
const namedBySearch = (rows) => rows.find(isNamed);
const pageOf = (protein) => Math.max(Math.floor(view.rows.indexOf(protein) / PAGE_SIZE), 0);
const emphasise = drawOverview((kind) => change({ kind: kind === view.kind ? "" : kind }));

function passesFilters(protein) {
  if (view.kind && protein.kind !== view.kind) return false;
  if (view.group && protein.group !== view.group) return false;
  return !view.finding || Boolean(findingWithId(view.finding).has(protein));
}

/** Works out the rows from the reader's choices, and updates all that depends on them but not on the page. */
function arrange() {
  const asked = query();
  const found = proteins.filter((protein) => matches(protein, asked));
  view.rows = sortedBy(view.column, view.descending, found.filter(passesFilters));
  view.page = Math.min(view.page, pageOf(view.rows.at(-1)));
  if (!view.rows.includes(view.opened)) view.opened = null;

  advise(found.filter((protein) => !passesFilters(protein)));
  // Setting the same text would move the cursor of someone who is typing.
  if (byId("search").value !== view.search) byId("search").value = view.search;
  for (const id of Object.keys(NO_FILTERS)) byId(id).value = view[id];
  emphasise(view.kind);
  if (groups.length) drawGroupMap(view.rows);
  drawStudyMaps(view.rows, byId("proteins").clientWidth);
}

function advise(hidden) {
  // The protein that was asked for by name comes first.
  const named = namedBySearch(hidden);
  if (named) hidden = [named, ...hidden.filter((protein) => protein !== named)];

  const showAll = () => {
    change(NO_FILTERS);
    byId("search").focus();
  };
  byId("advice").replaceChildren(...searchAdvice(view.search.trim(), view.rows, hidden, showAll));
}

/** Searches, filters or sorts anew. */
function change(choices, { isStep = false } = {}) {
  Object.assign(view, choices, { misread: [] });
  arrange();
  const named = "column" in choices ? null : namedBySearch(view.rows);
  if (named && "search" in choices) view.opened = null;
  view.page = pageOf(named);
  draw();
  remember(view, { isStep });
}

function choose(protein, misread = []) {
  const isStep = protein !== view.opened;
  Object.assign(view, { opened: protein, page: pageOf(protein), misread });
  draw();
  remember(view, { isStep });
}

function scrollToProtein() {
  byId("protein-name").focus({ preventScroll: true });
  byId("protein").scrollIntoView({ block: "start" });
}

/** Shows a protein's card, and drops any choices that would hide it. `group` is that which a link asked for. */
function openProtein(protein, group) {
  if (!view.rows.includes(protein)) {
    Object.assign(view, NO_FILTERS, { search: "" });
    arrange();
  }
  choose(protein, otherGroupNotice(protein, group));
  scrollToProtein();
}

/** Narrows the table to these choices alone, and goes to it. */
function showInTable(choices) {
  change({ ...NO_FILTERS, search: "", ...choices }, { isStep: true });
  byId("search").focus({ preventScroll: true });
  byId("proteins").scrollIntoView();
}

function followAddress() {
  Object.assign(view, viewAt(location.hash));
  // An address that was typed may name a protein that its own filters hide, and need not give the page.
  const { opened } = view;
  if (opened && !(matches(opened, query()) && passesFilters(opened))) Object.assign(view, NO_FILTERS, { search: "" });
  arrange();

  // In a view that has been visited, the browser itself returns to where the reader was.
  const isNew = history.state == null;
  if (opened && isNew) view.page = pageOf(opened);
  draw();
  if (opened && isNew) scrollToProtein();
  else if (view.misread.length) byId("proteins").scrollIntoView();
}

function proteinRow(protein) {
  const name = make("button", { type: "button", title: labelOf(protein) }, briefName(protein));
  const id = protein.symbol == null ? null : note(protein.name);
  return make(
    "tr",
    { "aria-current": protein === view.chosen, onclick: () => openProtein(protein) },
    rowHeading(name, id, matchNote(protein, query())),
    entriesOf(protein),
  );
}

function fitToWindow() {
  fitColumns(byId("protein-table"));
  drawStudyMaps(view.rows, byId("proteins").clientWidth);
}

function draw() {
  view.chosen = view.opened ?? namedBySearch(view.rows) ?? view.rows[0];
  const first = view.page * PAGE_SIZE;
  const shown = view.rows.slice(first, first + PAGE_SIZE);
  byId("protein-table").tBodies[0].replaceChildren(...shown.map(proteinRow));
  byId("showing").textContent = shown.length
    ? `${whole(first + 1)}–${whole(first + shown.length)} of ${whole(view.rows.length)}`
    : `0 of ${whole(proteins.length)}`;

  const direction = view.descending ? "descending" : "ascending";
  for (const column of columns) column.heading.ariaSort = column === view.column ? direction : null;
  fitColumns(byId("protein-table"));

  // Not `disabled`, which would drop the keyboard's focus on reaching either end.
  const place = view.rows.indexOf(view.chosen);
  byId("previous-page").ariaDisabled = first === 0;
  byId("next-page").ariaDisabled = first + PAGE_SIZE >= view.rows.length;
  byId("previous-protein").ariaDisabled = place <= 0;
  byId("next-protein").ariaDisabled = place + 1 >= view.rows.length;

  drawProtein(view.chosen);
  // The notice stands where the link has led.
  const notice = byId("misread");
  notice.textContent = view.misread.join(" ");
  byId(view.opened ? "verdict" : "advice").before(notice);
}

function addHeadings() {
  for (const column of columns) {
    const sort = () => {
      const descending = column === view.column ? !view.descending : startsDescending(column);
      change({ column, descending });
    };
    column.heading = make("th", { scope: "col", class: classOf(column) }, button(tied(column.label), sort));
    byId("protein-table").tHead.rows[0].append(column.heading);
  }
}

function addFilters() {
  const offer = (id, options) => {
    byId(id).append(...options.map(([value, label]) => make("option", { value }, label)));
    byId(id).hidden = !options.length;
  };
  offer("kind", assessed ? [...kinds.values()].map(({ kind, label }) => [kind, label]) : []);
  offer("group", groups.map((group) => [group, group]));
  offer("finding", FINDINGS.map(({ id, label }) => [id, label]));

  for (const id of ["search", ...Object.keys(NO_FILTERS)]) {
    byId(id).addEventListener("input", () => change({ [id]: byId(id).value }));
  }
}

function whenPressed(id, action) {
  byId(id).addEventListener("click", () => {
    if (byId(id).ariaDisabled !== "true") action();
  });
}

function addButtons() {
  for (const [direction, step] of Object.entries({ previous: -1, next: 1 })) {
    whenPressed(`${direction}-protein`, () => choose(view.rows[view.rows.indexOf(view.chosen) + step]));
    whenPressed(`${direction}-page`, () => {
      view.page += step;
      draw();
      remember(view);
    });
  }
  whenPressed("download", () => downloadProteins(view.rows));
  whenPressed("download-genes", () => downloadStableGenes(view.rows));
  byId("download-genes").hidden = !findingWithId("stable-genes");
  whenPressed("back", () => {
    choose(view.chosen);
    byId("protein-table").querySelector("[aria-current=true] button").focus();
  });
}

/** Makes links of the proteins that the folds name, and leads from each fold to all its proteins. */
function linkFolds() {
  for (const name of document.querySelectorAll("[data-protein]")) {
    const { group } = name.dataset;
    const protein = findProtein(name.dataset.protein, group);
    if (!protein) continue;
    name.replaceWith(button(labelOf(protein), () => openProtein(protein, group), { class: "link" }));
  }
  for (const place of document.querySelectorAll("[data-finding]")) {
    const { finding } = place.dataset;
    if (!findingWithId(finding)) continue;
    place.append(button("Show all their proteins in the table", () => showInTable({ finding }), { class: "link" }));
  }
}

addHeadings();
addFilters();
addButtons();
linkFolds();
if (samples) {
  drawMatches();
  drawFlags();
}
addEventListener("popstate", followAddress);
addEventListener("resize", fitToWindow);
followAddress();
