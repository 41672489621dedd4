// The pictures of all proteins, and of all samples.

// Multiples of it spread evenly between 0 and 1, without chance.
const GOLDEN_RATIO = 0.618;
// How near the pointer must come to a dot.
const REACH = { bright: 12, faded: 5 };

/** One SVG group for each kind of dot. The rarer kinds come later, and so lie on top. */
function dotLayers(dots) {
  const crowding = Math.max(dots.length / 80, 1);
  const radius = Math.max(4.5 / crowding ** 0.25, 1.5);
  const opacity = Math.max(0.9 / crowding ** 0.15, 0.4);

  const layers = [...new Set(dots.map((dot) => dot.kind))].map((kind) => {
    const circles = dots
      .filter((dot) => dot.kind === kind)
      .map(({ x, y }) => make("circle", { cx: x.toFixed(1), cy: y.toFixed(1), r: radius }));
    const fill = kinds.get(kind)?.colour ?? COLOURS.blue;
    return make("g", { "data-kind": kind, fill, "fill-opacity": opacity }, circles);
  });
  return layers.sort((first, second) => second.childElementCount - first.childElementCount);
}

/** Names the dot under the pointer, and opens its protein on a click. `dotAt` finds the dot that an event means. */
function followPointer(plot, dotAt) {
  const caption = make("text", { class: "pointed", x: plot.right - 8, y: plot.height - 10, "text-anchor": "end" });
  plot.svg.append(caption);
  plot.svg.addEventListener("pointermove", (event) => {
    const dot = dotAt(event);
    caption.textContent = dot ? `${shortened(dot.name, 40)}: r = ${fixed(dot.r)}` : "";
    plot.svg.style.cursor = dot ? "pointer" : "";
  });
  plot.svg.addEventListener("pointerleave", () => (caption.textContent = ""));
  plot.svg.addEventListener("click", (event) => {
    const dot = dotAt(event);
    if (dot) openProtein(dot.protein);
  });
}

/**
 * Draws proteins as dots {protein, name, kind, r, baseline}, whose `baseline` may be missing.
 * The result's `emphasise` fades all kinds but one, or none.
 */
function proteinScatter(dots, labels, controlLine) {
  const scores = dots.flatMap((dot) => [dot.baseline, dot.r]);
  const low = Math.max(least(scores, 0) - 0.03, -1);
  const gutter = dots.some((dot) => dot.baseline == null) ? 36 : 0;
  const plot = frame({ xs: [low, 1], ...labels, width: 400, height: 340, gutter, diagonal: true });
  dots.forEach((dot, place) => {
    const inGutter = plot.left + 6 + 24 * ((place * GOLDEN_RATIO) % 1);
    dot.x = dot.baseline == null ? inGutter : plot.x(dot.baseline);
    dot.y = plot.y(dot.r);
  });

  const layers = dotLayers(dots);
  plot.svg.append(...layers);
  if (controlLine != null && controlLine > low) {
    const y = plot.y(controlLine);
    plot.svg.append(
      make("line", { class: "shuffled", x1: plot.left, x2: plot.right, y1: y, y2: y }),
      make("text", { x: plot.right - 4, y: y + 13, "text-anchor": "end" }, "best isotype control"),
    );
  }
  const names = make("g", { class: "links" });
  plot.svg.append(names);

  let bright = dots;
  let emphasised = null;
  function emphasise(kind) {
    if (kind === emphasised) return;
    emphasised = kind;
    bright = dots.filter((dot) => !kind || dot.kind === kind);
    for (const layer of layers) layer.classList.toggle("faded", Boolean(kind) && layer.dataset.kind !== kind);

    // Those farthest from the diagonal are named.
    const gain = (dot) => Math.abs(dot.r - (dot.baseline ?? dot.r / 2));
    const notable = [...bright].sort((first, second) => gain(second) - gain(first));
    names.replaceChildren(...dotNames(plot, notable, bright, bright.length > 200 ? 8 : 16));
  }

  // A name stands for its dot, and a faded dot counts only where no bright one is within reach.
  followPointer(plot, (event) => {
    const pointer = new DOMPoint(event.clientX, event.clientY).matrixTransform(plot.svg.getScreenCTM().inverse());
    const distance = (dot) => Math.hypot(dot.x - pointer.x, dot.y - pointer.y);
    const nearest = (among, reach) =>
      among.filter((dot) => distance(dot) < reach).sort((first, second) => distance(first) - distance(second))[0];
    return event.target.dot ?? nearest(bright, REACH.bright) ?? nearest(dots, REACH.faded);
  });
  return { svg: plot.svg, emphasise };
}

/** A protein's dot shows its held-out accuracy, or else how well another cohort's model does. */
function dotOf(protein) {
  const { kind, validated } = protein;
  const name = briefName(protein);
  if (!assessed) return { protein, name, kind: null, r: validated?.r, baseline: validated?.own };
  return { protein, name, kind, r: correlation(protein), baseline: correlation(protein, ownModel) };
}

function overviewLabels() {
  const andCovariates = covariates.length ? " and covariates" : "";
  const lacksBaseline = assessed && ownModel < 0;
  return {
    xLabel: lacksBaseline ? "The own transcript was not scored" : `From its own transcript${andCovariates} (r)`,
    yLabel: hasFurtherParts ? "From all data (r)" : `From all RNA${andCovariates} (r)`,
  };
}

function verdictButton({ kind, colour, label, meaning }, onclick) {
  const count = proteins.filter((protein) => protein.kind === kind).length;
  const words = make("span", {}, strong([swatch(colour), label]), make("span", { class: "aside" }, meaning));
  return button([make("span", { class: "count" }, whole(count)), words], onclick, { "data-kind": kind });
}

/** Draws the scatter plot and the verdicts' buttons. Returns a function that shows which verdict is chosen. */
function drawOverview(toggleKind) {
  const dots = proteins.map(dotOf).filter((dot) => dot.r != null);
  byId("overview").hidden = !dots.length;
  if (!dots.length) return () => {};

  // With covariates, the controls' correlation is on another scale. With groups, a map takes the plot's place.
  const controlLine = covariates.length ? null : floor;
  const scatter = groups.length ? null : proteinScatter(dots, overviewLabels(), controlLine);
  if (scatter) byId("panel").append(scatter.svg);

  const looks = assessed ? [...kinds.values()] : [];
  const buttons = looks.map((look) => verdictButton(look, () => toggleKind(look.kind)));
  byId("kinds").append(...buttons);

  return (kind) => {
    scatter?.emphasise(assessed ? kind : "");
    for (const choice of buttons) {
      const isChosen = choice.dataset.kind === kind;
      choice.ariaPressed = isChosen;
      choice.classList.toggle("faded", Boolean(kind) && !isChosen);
    }
  };
}

/** Draws samples as dots {x, y, name, match, outlying}. The first ones lie on top. */
function sampleScatter(points, axes) {
  const plot = frame({ ...axes, width: 300, height: 250 });
  const dots = points.map((point) => ({ ...point, x: plot.x(point.x), y: plot.y(point.y) }));
  const colours = { other: COLOURS.vermilion, unclear: COLOURS.grey };
  const radius = dots.length > 400 ? 2 : 3.2;

  const circles = dots.map(({ x, y, match, outlying }) =>
    make("circle", { cx: x, cy: y, r: radius, fill: colours[match] ?? COLOURS.blue, class: outlying ? "outlying" : null }),
  );
  const named = dots.filter((dot) => dot.name != null);
  plot.svg.append(make("g", { "fill-opacity": 0.75 }, circles.reverse()), ...dotNames(plot, named, dots, 16));
  return plot.svg;
}

function drawMatches() {
  const points = samples
    .filter((sample) => sample.own != null)
    .map(({ own, other, match, name }) => ({ x: own, y: other, match, name: match === "own" ? null : name }));
  if (!points.length) return;

  const scores = points.flatMap(({ x, y }) => [x, y]);
  const axes = {
    xs: [least(scores, 0) - 1, greatest(scores, 0) + 1],
    xLabel: "Match with its own RNA (z)",
    yLabel: "Best match with another RNA (z)",
    diagonal: true,
  };
  byId("matches").append(sampleScatter(points, axes));
}

function drawFlags() {
  const mostFlaggedFirst = [...samples].sort((first, second) => second.flagged - first.flagged);
  const points = mostFlaggedFirst.map(({ flagged, outlying, name }, place) => ({
    x: samples.length - place,
    y: flagged,
    outlying,
    name: outlying ? name : null,
  }));
  const axes = {
    xs: [0, samples.length + 1],
    ys: [0, Math.max(points[0].y, 5)],
    xLabel: "Samples, in order",
    yLabel: "RNA values flagged",
  };
  byId("flags").append(sampleScatter(points, axes));
}
