"""What all plots share: the Axes, the colours, and names that are set as they are written.

matplotlib is imported only when something is drawn, because the report uses this package's vocabulary without it.
"""

from __future__ import annotations

import sys
import textwrap
from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

from fscre.pl._fitting import EDGE, POINTS_PER_INCH, Room, separate_names, settle, size_of, wrap_headings

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
VERMILION = "#D55E00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
YELLOW = "#F0E442"

INK = "#222222"
GREY = "#999999"
PALE = "#bbbbbb"  # points that are not in focus
BLANK = "#cccccc"  # areas that hold no finding
GUIDE = "#e6e6e6"  # lines that lead the eye along a row
WASH = "#f2f2f2"  # bands behind the data

PALETTE = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, INK)
DIVERGING = "RdBu_r"

# Without these, matplotlib reads a name with two dollar signs as a formula.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}

_FONT = 8  # points; fixed, because the following sizes are worked out from it
_LONGEST_NAME = 32  # letters
_SHORTEST_NAME = 8  # letters; no name is shortened further to make it fit

# In inches.
ROW = 0.19  # the height of one labelled row
_LETTER = 0.075  # the mean width of a letter
_NARROW = 3.6  # a journal's column is narrower, and takes smaller type
_LEAST_PITCH = 0.09  # from one name to the next, in the smallest type
_BESIDE_ROW_NAMES = 2.05  # the width that the rows' names must leave for all else
_ABOVE_COLUMN_NAMES = 2.15  # the height that the columns' names must leave for all else
_LEAST_FOR_NAMES = 0.6
_COLOUR_BAR = 0.9
_HEADINGS = 1.6  # the height of a heat map's title and column names

_LEAST_NAMES = 5  # rows and columns, however small a heat map is
_FITTING_ROUNDS = 4

Size = tuple[float, float]


class Capacity(NamedTuple):
    """How many columns and rows of a heat map can have a legible name."""

    n_columns: int
    n_rows: int


class Placement(NamedTuple):
    """Where the caller wants a plot: the three arguments that every plotting function takes."""

    figsize: Size | None
    ax: Axes | None
    show: bool | None

    def canvas(self, width: float, height: float) -> Canvas:
        """Start the plot. The size, in inches, is used unless the caller gave an Axes or a size."""
        import matplotlib.pyplot as plt

        ax = self.ax
        if ax is None:
            _, ax = plt.subplots(figsize=self.figsize or (width, height), layout="constrained")
        return Canvas(ax, show=self._is_shown())

    def empty(self, title: str, reason: str) -> Axes | None:
        """Draw a small plot that only says why there is nothing to draw."""
        return self.canvas(4, 2).finish_empty(title, reason)

    def capacity(self, row_names: Iterable[str]) -> Capacity:
        """Count the names that fit. Without a size there is no limit, since the figure grows."""
        if self.ax is not None:
            room = Room.of(self.ax)
            width, height = room.width, room.height
        elif self.figsize is not None:
            width, height = self.figsize
        else:
            return Capacity(sys.maxsize, sys.maxsize)

        names_width = min(room_for(row_names), width - _BESIDE_ROW_NAMES)
        n_columns = int((width - names_width - _COLOUR_BAR) / _LEAST_PITCH)
        n_rows = int((height - _HEADINGS) / _LEAST_PITCH)
        return Capacity(max(n_columns, _LEAST_NAMES), max(n_rows, _LEAST_NAMES))

    def _is_shown(self) -> bool:
        if self.show is not None:
            return self.show
        if self.ax is not None:
            return False
        # Whoever has not imported scanpy has not changed its settings.
        scanpy = sys.modules.get("scanpy")
        return scanpy is None or scanpy.settings.autoshow


class Canvas:
    """An Axes that is being drawn on, which keeps its text legible however small it is."""

    def __init__(self, ax: Axes, *, show: bool) -> None:
        self.ax = ax
        self.room = Room.of(ax)
        self.is_narrow = self.room.width < _NARROW
        self.font = _FONT - 1 if self.is_narrow else _FONT
        self.label_font = self.font if self.is_narrow else self.font + 1
        self._show = show
        self._legend_below: Any = None
        self._named_axes: list[Axis] = []

        ax.grid(False)
        ax.tick_params(labelsize=self.font)
        ax.spines[["top", "right"]].set_visible(False)

    def describe(self, title: str, x: str = "", y: str = "") -> None:
        """Set the title and the labels of the axes."""
        self.ax.set_title(title, fontsize=self.label_font + 1, **LITERAL)
        self.ax.set_xlabel(x, fontsize=self.label_font, **LITERAL)
        self.ax.set_ylabel(y, fontsize=self.label_font, **LITERAL)

    def name_rows(self, names: Iterable[str], bold: Collection[int] = (), longest: int = _LONGEST_NAME) -> None:
        """Label the rows 0, 1, ... from the top down."""
        names = list(names)
        self._name(self.ax.yaxis, names, bold, longest)
        self.ax.set_ylim(len(names) - 0.5, -0.5)

    def name_columns(self, names: Iterable[str], bold: Collection[int] = (), longest: int = _LONGEST_NAME) -> None:
        """Label the columns 0, 1, ... from the left."""
        names = list(names)
        self._name(self.ax.xaxis, names, bold, longest)
        self.ax.set_xlim(-0.5, len(names) - 0.5)

    def _name(self, axis: Axis, names: list[str], bold: Collection[int], longest: int) -> None:
        """Put names along an axis. Those that would crowd out the plot are set smaller, and then shortened."""
        is_upright = axis is self.ax.xaxis
        spare = self.room.height - _ABOVE_COLUMN_NAMES if is_upright else self.room.width - _BESIDE_ROW_NAMES
        spare = max(spare, _LEAST_FOR_NAMES)

        attempts = [(self.font, longest)]
        attempts += [(self.font - 1, n_letters) for n_letters in range(longest, _SHORTEST_NAME - 1, -2)]
        for font, n_letters in attempts:
            axis.set_tick_params(length=0, labelsize=font)
            texts = [shortened(name, n_letters) for name in names]
            axis.set_ticks(range(len(names)), texts, rotation=90 if is_upright else 0, **LITERAL)
            labels = axis.get_majorticklabels()
            for place in bold:
                labels[place].set_fontweight("bold")

            sizes = map(size_of, labels)
            lengths = (size.height if is_upright else size.width for size in sizes)
            if all(length <= spare for length in lengths):
                break
        self._named_axes.append(axis)

    def beside_row(self, place: float, text: str, **style: Any) -> None:
        """Write a note to the right of a row."""
        style = {"fontsize": self.font - 1, "va": "center", **style}
        self.ax.text(1.02, place, text, transform=self.ax.get_yaxis_transform(), **style)

    def guide_rows(self, n_rows: int) -> None:
        """Draw a faint line along each row."""
        whole_width = self.ax.get_yaxis_transform()
        self.ax.hlines(range(n_rows), 0, 1, transform=whole_width, color=GUIDE, linewidth=0.6, zorder=0)

    def heatmap(self, values: Any, label: str, **colouring: Any) -> None:
        """Draw a matrix in colours, with a colour bar."""
        image = self.ax.imshow(values, aspect="auto", interpolation="none", **colouring)
        self.ax.spines[:].set(visible=True, color=GREY)
        self.colour_bar(image, label)

    def colour_bar(self, coloured: Any, label: str, extend: str = "neither") -> None:
        """Explain the colours of an image or a scatter plot."""
        bar = self.ax.figure.colorbar(coloured, ax=self.ax, shrink=0.7, aspect=18, pad=0.02, extend=extend)
        bar.set_label(label, fontsize=self.font, **LITERAL)
        bar.ax.tick_params(labelsize=self.font)
        bar.ax.grid(False)

    def legend_below(self, n_columns: int = 3, note: str = "", *, lower_by: float = 0) -> Any:
        """Put the legend under the plot, in fewer columns if need be, and return it.

        `lower_by` is the inches that the text of the axis takes beyond the usual two lines.
        """
        style = self._legend_style(note, lower_by)
        handles, labels = self.ax.get_legend_handles_labels()  # there may be none, and only the note
        for n_tried in range(n_columns, 0, -1):
            legend = self.ax.legend(handles, labels, ncols=n_tried, **style)
            for text in (*legend.texts, legend.get_title()):
                text.set(**LITERAL)
            if size_of(legend).width <= self.room.width - 2 * EDGE:
                break
        self._legend_below = legend
        return legend

    def _legend_style(self, note: str, lower_by: float) -> dict[str, Any]:
        from matplotlib.transforms import blended_transform_factory

        # The pad counts in font sizes, so it clears the axis label however tall the Axes is.
        pad = 4.4 if self.is_narrow else 4.2
        letters_per_line = int(110 * self.room.width / self.font)
        style = {
            "loc": "upper center",
            "bbox_to_anchor": (0.5, 0),
            "borderaxespad": pad + POINTS_PER_INCH * lower_by / self.font,
            "frameon": False,
            "fontsize": self.font,
            "columnspacing": 1.2,
            "handletextpad": 0.5,
            "title": textwrap.fill(note, letters_per_line),
            "title_fontsize": self.font,
        }
        if not self.is_narrow:
            return style

        # The Axes may be far from the middle of its room, and the legend needs the whole width.
        return style | {
            "bbox_to_anchor": ((self.room.left + self.room.right) / 2, 0),
            "bbox_transform": blended_transform_factory(self.ax.figure.transSubfigure, self.ax.transAxes),
            "columnspacing": 0.8,
            "handlelength": 1.2,
            "labelspacing": 0.3,
            "borderpad": 0.1,
        }

    def square(self, x: tuple[float, float], y: tuple[float, float]) -> None:
        """Set the limits, with one scale for both axes unless that would leave most of a journal's column empty."""
        self.ax.set(xlim=x, ylim=y, aspect="auto" if self.is_narrow else "equal")

    def fit(self) -> None:
        """Make the text fit. Each change moves the Axes, which can call for another."""
        for _ in range(_FITTING_ROUNDS):
            settle(self.ax)
            were_shrunk = [separate_names(self.ax, axis) for axis in self._named_axes]

            n_lines = self.ax.get_xlabel().count("\n")
            was_wrapped = wrap_headings(self.ax, self.room)
            n_new_lines = self.ax.get_xlabel().count("\n") - n_lines
            if self._legend_below is not None:
                self._legend_below.borderaxespad += 1.3 * n_new_lines

            if not was_wrapped and not any(were_shrunk):
                return

    def finish_empty(self, title: str, reason: str) -> Axes | None:
        """Say why there is nothing to draw, so that a loop over proteins need not stop."""
        self.describe(title)
        centred: dict[str, Any] = {"ha": "center", "va": "center", "transform": self.ax.transAxes}
        self.ax.text(0.5, 0.5, reason, fontsize=self.font + 1, wrap=True, **centred)
        self.ax.set_axis_off()
        return self.finish()

    def finish(self) -> Axes | None:
        """Show the plot, or else return its Axes."""
        import matplotlib.pyplot as plt

        self.fit()
        if not self._show:
            return self.ax
        plt.show()
        return None


def shortened(name: str, longest: int = _LONGEST_NAME) -> str:
    """Return one line of limited length. The middle goes, since names that begin alike often differ at the end."""
    name = " ".join(name.split())
    if len(name) <= longest:
        return name
    n_last = longest // 3
    n_first = longest - n_last - 1
    return f"{name[:n_first]}…{name[-n_last:]}"


def room_for(names: Iterable[str], longest: int = _LONGEST_NAME) -> float:
    """Return the inches that the longest of these labels needs."""
    n_letters = max(map(len, names), default=0)
    return _LETTER * min(n_letters, longest)
