// The view in the page's address, so that reloading, going back and sending the address all show the same.

/** Only what differs from the first view is written. */
function addressOf(view) {
  const isResorted = view.column !== firstSorted || view.descending !== startsDescending(view.column);
  const sign = view.descending ? "-" : "";
  const entries = {
    protein: view.opened?.name,
    in: view.opened?.group,
    search: view.search,
    verdict: view.kind,
    group: view.group,
    finding: view.finding,
    sort: isResorted ? sign + view.column.id : null,
    page: view.page > 0 ? view.page + 1 : null,
  };
  return `#${new URLSearchParams(Object.entries(entries).filter(([, value]) => value))}`;
}

/**
 * The view that an address asks for. What makes no sense, as in the address of another report, is left as in the
 * first view, and is named in `misread`.
 */
function viewAt(address) {
  const entries = new URLSearchParams(address.slice(1));
  const misread = [];

  /** The address's value of `name` if this report has it, and otherwise none. */
  function known(name, noun, isKnown) {
    const value = entries.get(name) ?? "";
    if (!value || isKnown(value)) return value;
    misread.push(`This report has no ${noun} “${value}”.`);
    return "";
  }

  const name = entries.get("protein");
  const bySymbol = proteins.find((protein) => protein.symbol === name);
  const opened = findProtein(name, entries.get("in")) ?? findProtein(bySymbol?.name, entries.get("in"));
  if (opened) misread.push(...otherGroupNotice(opened, entries.get("in")));

  const columnFor = (sort) => columns.find(({ id }) => id === sort.replace(/^-/, ""));
  const sort = known("sort", "column", columnFor);
  const pageNumber = Number.parseInt(entries.get("page"), 10) || 1;
  const isUnknownProtein = name != null && !opened;
  return {
    opened,
    // The search then says that there is no such protein.
    search: (isUnknownProtein ? name : entries.get("search")) ?? "",
    kind: known("verdict", "verdict", (kind) => kinds.has(kind)),
    group: known("group", "group", (group) => groups.includes(group)),
    finding: known("finding", "finding", findingWithId),
    column: columnFor(sort) ?? firstSorted,
    descending: sort ? sort.startsWith("-") : startsDescending(firstSorted),
    page: Math.max(pageNumber - 1, 0),
    misread,
  };
}

/** A sentence, if a link asked for the protein in another group than that which is shown. */
function otherGroupNotice(shown, group) {
  if (!group || group === shown.group) return [];
  return [`This report has no study of ${labelOf(shown)} in a group “${group}”, so it shows ${fullName(shown)}.`];
}

/** Puts the view into the address. With `isStep`, the browser's Back button returns to the view before. */
function remember(view, { isStep = false } = {}) {
  const address = addressOf(view);
  if (address !== (location.hash || "#")) writeAddress(address, { isStep });
}

function writeAddress(address, { isStep }) {
  try {
    if (isStep) history.pushState("visited", "", address);
    else history.replaceState("visited", "", address);
  } catch {
    // A frame in a notebook or a mail preview has no address of its own. The page works without.
  }
}

/** Going to a section is a step of its own that keeps the view, so Back returns to where the reader was. */
function goToSection(id) {
  writeAddress(location.hash || "#", { isStep: false });
  writeAddress(location.hash || "#", { isStep: true });

  const section = byId(id);
  if (id === "methods") byId("manuscript").open = true;
  section.tabIndex = -1;
  section.focus({ preventScroll: true });
  section.scrollIntoView();
}

for (const link of document.querySelectorAll("a[href^='#']")) {
  link.addEventListener("click", (event) => {
    event.preventDefault();
    goToSection(link.getAttribute("href").slice(1));
  });
}
