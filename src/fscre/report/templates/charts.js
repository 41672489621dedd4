// Scatter plots, and the small graphics in the rows of tables. Lengths are in the units of the SVG.

const AXIS_ROOM = { left: 48, below: 38 };
const INSET = 10; // from the border of a plot to the ends of its scales
const MOST_TICKS = 6;
const LETTER_WIDTH = 6.8;

const least = (values, start) => values.reduce((low, value) => Math.min(low, value ?? low), start);
const greatest = (values, start) => values.reduce((high, value) => Math.max(high, value ?? high), start);

/** Ticks at steps of 1, 2 or 5 times a power of ten. */
function roundTicks([low, high]) {
  const span = high - low;
  const power = 10 ** Math.floor(Math.log10(span / MOST_TICKS));
  const step = [1, 2, 5, 10].map((factor) => factor * power).find((size) => span / size <= MOST_TICKS);

  const ticks = [];
  for (let index = Math.ceil(low / step); index <= Math.floor(high / step); index += 1) {
    ticks.push(Number((index * step).toPrecision(10)));
  }
  return ticks;
}

/**
 * Draws axes for the ranges `xs` and `ys`. The result's `x` and `y` turn a value into a place.
 * `gutter` is the width of a strip on the left, for points that have no x.
 */
function frame({ xs, ys = xs, xLabel, yLabel, width = 260, height = width, gutter = 0, diagonal = false }) {
  const { left } = AXIS_ROOM;
  const shareOf = (value, [low, high]) => (value - low) / (high - low);
  const x = (value) => left + gutter + INSET + shareOf(value, xs) * (width - gutter - 2 * INSET);
  const y = (value) => height - INSET - shareOf(value, ys) * (height - 2 * INSET);
  const text = (attributes, words) => make("text", { "text-anchor": "middle", ...attributes }, words);
  const tickText = (tick) => String(tick).replace("-", "−");

  const svg = make("svg", {
    class: "scatter",
    viewBox: `0 0 ${left + width + 4} ${height + AXIS_ROOM.below}`,
    style: `max-width: ${1.1 * (left + width)}px`,
    role: "img",
    "aria-label": `${yLabel}, against: ${xLabel}`,
  });
  if (gutter) {
    svg.append(make("rect", { class: "track", x: left, width: gutter, height }));
    svg.append(text({ x: left + gutter / 2, y: height + 14 }, "none"));
  }
  svg.append(make("rect", { class: "border", x: left, width, height }));
  if (diagonal) {
    const [low, high] = xs;
    svg.append(make("line", { class: "guide", x1: x(low), y1: y(low), x2: x(high), y2: y(high) }));
  }
  svg.append(
    ...roundTicks(xs).map((tick) => text({ x: x(tick), y: height + 14 }, tickText(tick))),
    ...roundTicks(ys).map((tick) => text({ x: left - 5, y: y(tick) + 4, "text-anchor": "end" }, tickText(tick))),
    text({ x: left + width / 2, y: height + 32 }, xLabel),
    text({ transform: `translate(10 ${height / 2}) rotate(-90)` }, yLabel),
  );
  return { svg, x, y, left, right: left + width, height };
}

// Where a name may stand, in order of preference. `before` is the share of its width that lies left of its anchor.
const NAME_PLACES = [
  { dx: -7, dy: 0, anchor: "end", before: 1 },
  { dx: 7, dy: 0, anchor: "start", before: 0 },
  { dx: 0, dy: -12, anchor: "middle", before: 0.5 },
  { dx: 0, dy: 13, anchor: "middle", before: 0.5 },
  { dx: 5, dy: 11, anchor: "start", before: 0 },
  { dx: -5, dy: -11, anchor: "end", before: 1 },
];

/** The first place for a dot's name that is inside the plot, and covers none of the `dots` and `taken` places. */
function freePlace(plot, dot, width, dots, taken) {
  const isInside = (box) => box.left > plot.left && box.right < plot.right && box.y > 7 && box.y < plot.height - 7;
  const covers = (box, { x, y }) => x > box.left - 3 && x < box.right + 3 && Math.abs(y - box.y) < 8;
  const meets = (box, other) => box.left < other.right + 8 && other.left < box.right + 8 && Math.abs(box.y - other.y) < 12;

  for (const { dx, dy, anchor, before } of NAME_PLACES) {
    const x = dot.x + dx;
    const left = x - before * width;
    const box = { x, y: dot.y + dy, left, right: left + width, anchor };
    const isFree = !taken.some((other) => meets(box, other)) && !dots.some((other) => covers(box, other));
    if (isInside(box) && isFree) return box;
  }
  return null;
}

/** Texts for up to `most` of the first `named` dots, where they have room among all `dots`. Each knows its `dot`. */
function dotNames(plot, named, dots, most) {
  const taken = [];
  const texts = [];
  for (const dot of named.slice(0, 3 * most)) {
    const name = shortened(dot.name);
    const box = freePlace(plot, dot, LETTER_WIDTH * name.length, dots, taken);
    if (!box) continue;

    const text = make("text", { class: "name", x: box.x, y: box.y + 4, "text-anchor": box.anchor }, name);
    text.dot = dot;
    texts.push(text);
    taken.push(box);
    if (texts.length === most) break;
  }
  return texts;
}

/** Draws the points that packing.py packs. With a `slope`, a line through the origin takes the diagonal's place. */
function packedScatter({ low, high, n, xy }, xLabel, yLabel, slope) {
  const values = Array.from(atob(xy), (byte) => low + (byte.charCodeAt(0) / 255) * (high - low));
  const nShown = values.length / 2;
  if (nShown < n) xLabel += ` (${whole(nShown)} of ${whole(n)})`;
  const { svg, x, y } = frame({ xs: [low, high], xLabel, yLabel, width: 240, diagonal: slope == null });

  const isCrowded = nShown > 300;
  const dots = make("g", { fill: COLOURS.blue, "fill-opacity": isCrowded ? 0.4 : 0.7 });
  for (let place = 0; place < values.length; place += 2) {
    dots.append(make("circle", { cx: x(values[place]), cy: y(values[place + 1]), r: isCrowded ? 1.8 : 2.8 }));
  }
  svg.append(dots);

  if (slope != null) {
    // A steep line ends where it leaves the plot.
    const clamped = (value) => Math.min(Math.max(value, low), high);
    const [from, to] = [low, high].map((end) => (slope ? clamped(slope * end) / slope : end));
    svg.append(make("line", { class: "fit", x1: x(from), y1: y(slope * from), x2: x(to), y2: y(slope * to) }));
  }
  return svg;
}

/** Marks on a scale from `low` to `high`, and the `cell` of a table that holds them. */
function stripScale(low, high) {
  const at = (value) => percent((value - low) / (high - low));
  return {
    bar(from, to, fill) {
      const width = percent(Math.abs(to - from) / (high - low));
      return make("rect", { x: at(Math.min(from, to)), width, height: "100%", fill });
    },
    span(from, to, width, stroke) {
      if (from == null) return null;
      return make("line", { x1: at(from), x2: at(to), y1: "50%", y2: "50%", "stroke-width": width, stroke });
    },
    dot(value, fill) {
      return make("circle", { cx: at(value), cy: "50%", r: 4, fill, stroke: "#fff" });
    },
    mark(value, kind) {
      return make("line", { class: kind, x1: at(value), x2: at(value), y1: "-15%", y2: "115%" });
    },
    cell(...marks) {
      const track = make("rect", { class: "track", width: "100%", height: "100%" });
      const strip = make("svg", { class: "strip", "aria-hidden": true }, track, this.mark(0, "guide"), marks);
      return make("td", { class: "graphic" }, strip);
    },
  };
}
