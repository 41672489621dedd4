"""Keeping a plot's text within the room that it has, down to a journal's column."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.text import Text

POINTS_PER_INCH = 72
EDGE = 0.05  # inches left free at a figure's edge
_SMALLEST_FONT = 5  # points; the least that journals commonly accept
_LINE_HEIGHT = 1.15  # in font sizes
_SHORTEST_LINE = 12  # letters; a heading is not broken into shorter lines


class Extent(NamedTuple):
    """A size in inches."""

    width: float
    height: float


class Room(NamedTuple):
    """An Axes' share of its figure. The sides are fractions of the figure, and the size is in inches."""

    left: float
    right: float
    bottom: float
    top: float
    width: float
    height: float

    @classmethod
    def of(cls, ax: Axes) -> Room:
        """Measure the place of `ax` in its grid of subplots. Without a grid, it has the whole figure."""
        left, right = 0.0, 1.0
        bottom, top = 0.0, 1.0
        place = ax.get_subplotspec()
        if place is not None:
            place = place.get_topmost_subplotspec()
            grid: Any = place.get_gridspec()
            left, right = _ends_of(place.colspan, grid.get_width_ratios())
            # Rows count from the top, and a figure's coordinates from the bottom.
            start, end = _ends_of(place.rowspan, grid.get_height_ratios())
            bottom, top = 1 - end, 1 - start

        width = ax.figure.bbox.width / ax.figure.dpi
        height = ax.figure.bbox.height / ax.figure.dpi
        return cls(left, right, bottom, top, width=(right - left) * width, height=(top - bottom) * height)


def _ends_of(span: range, ratios: Any) -> tuple[float, float]:
    """Return where some rows or columns of a grid start and end, as fractions of the grid."""
    total = sum(ratios)
    return sum(ratios[: span.start]) / total, sum(ratios[: span.stop]) / total


def size_of(artist: Any) -> Extent:
    """Measure a text, a legend or an Axes as it is drawn."""
    width, height = artist.get_window_extent().size / artist.figure.dpi
    return Extent(width, height)


def settle(ax: Axes) -> None:
    """Lay the figure out, so that text can be measured against its Axes."""
    figure = ax.figure.figure
    engine = figure.get_layout_engine()
    if engine is not None:
        engine.execute(figure)
    ax.apply_aspect()


def wrap_headings(ax: Axes, room: Room) -> bool:
    """Break the title and the axes' labels into lines where they would run out of the room. Return whether any was."""
    box = ax.get_position()
    width = room.width * _centred_share(box.x0, box.x1, room.left, room.right) - 2 * EDGE
    height = room.height * _centred_share(box.y0, box.y1, room.bottom, room.top) - 2 * EDGE
    were_wrapped = [
        _wrap(ax.title, "width", width),
        _wrap(ax.xaxis.label, "width", width),
        _wrap(ax.yaxis.label, "height", height),
    ]
    return any(were_wrapped)


def _centred_share(start: float, end: float, room_start: float, room_end: float) -> float:
    """Return the share of the room that a text can have, if it is centred on an Axes from `start` to `end`."""
    middle = (start + end) / 2
    to_nearer_edge = min(middle - room_start, room_end - middle)
    return max(2 * to_nearer_edge, end - start) / (room_end - room_start)


def _wrap(text: Text, side: Literal["width", "height"], most_inches: float) -> bool:
    """Shorten the lines of a text until it fits, and return whether that was needed."""
    lines = text.get_text().splitlines()
    longest = max(map(len, lines), default=0)
    n_letters = longest
    while n_letters > _SHORTEST_LINE and getattr(size_of(text), side) > most_inches:
        n_letters -= 2
        wrapped = [textwrap.fill(line, n_letters, break_on_hyphens=False) for line in lines]
        text.set_text("\n".join(wrapped))
    return n_letters < longest


def separate_names(ax: Axes, axis: Axis) -> bool:
    """Set the names along an axis so small that they do not touch. Return whether that changed any."""
    names = axis.get_majorticklabels()
    length = size_of(ax).width if axis is ax.xaxis else size_of(ax).height
    points_per_name = POINTS_PER_INCH * length / len(names)
    font = max(points_per_name / _LINE_HEIGHT, _SMALLEST_FONT)
    if font >= float(names[0].get_fontsize()):
        return False

    axis.set_tick_params(labelsize=font)
    for text in ax.texts:  # what stands in or beside the rows
        text.set_fontsize(min(float(text.get_fontsize()), font))
    return True
