"""What scatter plots share: points that are coloured by an annotation, as in scanpy, and names beside points."""

from __future__ import annotations

from collections.abc import Callable
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fscre.core.errors import InputError
from fscre.core.notes import some
from fscre.pl._canvas import BLUE, GREY, INK, LITERAL, PALETTE, Canvas, room_for, shortened
from fscre.pl._fitting import POINTS_PER_INCH

_MOST_LEVELS = 20  # the colours of matplotlib's "tab20"; more categories get no legend
_LONGEST_LABEL = 20  # letters
_MOST_VECTOR_POINTS = 2000  # more are rasterised, to keep a PDF small


class _Side(NamedTuple):
    """A direction from a point to its name, and the alignment that goes with it."""

    dx: int
    dy: int
    horizontal: str
    vertical: str


# In order of preference.
_SIDES = (
    _Side(-1, 0, "right", "center"),
    _Side(1, 0, "left", "center"),
    _Side(0, 1, "center", "bottom"),
    _Side(0, -1, "center", "top"),
    _Side(-1, 1, "right", "bottom"),
    _Side(1, -1, "left", "top"),
    _Side(1, 1, "left", "bottom"),
    _Side(-1, -1, "right", "top"),
)
# From a point to its name, in typographic points. A far name is joined to its point by a line.
_NEAR, _FAR = 4, 16
_CLEARANCE = 2.5
_JOINING_LINE = {"arrowstyle": "-", "color": GREY, "linewidth": 0.5, "shrinkA": 0}


def sample_colours(data: Any, samples: pd.Series, color: str | None) -> pd.Series | str:
    """Return the annotation `color` of these samples, from `.obs` or a modality's, or else a single colour."""
    from matplotlib.colors import is_color_like

    if color is None:
        return BLUE

    modalities = getattr(data, "mod", {}).values()
    tables = [data.obs, *(modality.obs for modality in modalities)]
    for obs in tables:
        if color in obs.columns:
            annotation = obs[color][~obs.index.duplicated()]
            return annotation.reindex(samples).reset_index(drop=True)

    if is_color_like(color):
        return color
    known = dict.fromkeys(name for obs in tables for name in obs.columns)
    raise InputError(f"color={color!r} is neither a colour nor a sample annotation. Those are {some(known, 20)}.")


def is_continuous(values: pd.Series) -> bool:
    """Tell whether these are numbers with more distinct values than there are colours for categories."""
    is_number = pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values)
    return is_number and values.nunique() > len(PALETTE)


def room_for_key(colours: pd.Series | str) -> float:
    """Return the inches that the legend or the colour bar needs."""
    if isinstance(colours, str):
        return 0
    if is_continuous(colours):
        return 0.8
    labels = [str(colours.name), *map(str, colours.unique())]
    return 0.6 + room_for(labels, _LONGEST_LABEL)


def crowding_of(n_points: int, n_uncrowded: int) -> float:
    """Return how many times more points there are than fit at full size, and at least 1."""
    return max(n_points / n_uncrowded, 1)


def protein_dots(n_proteins: int, full_size: float) -> dict[str, Any]:
    """Return the style of dots for proteins, which get smaller and fainter the more there are."""
    crowding = crowding_of(n_proteins, 100)
    return {
        "s": max(full_size / np.sqrt(crowding), 4),
        "alpha": max(0.9 / crowding**0.25, 0.3),
        "linewidths": 0,
        "rasterized": n_proteins > _MOST_VECTOR_POINTS,
    }


def scatter_samples(canvas: Canvas, x: pd.Series, y: pd.Series, colours: pd.Series | str) -> None:
    """Draw a dot for each sample, in the colours that `sample_colours` gave."""
    crowding = crowding_of(len(x), 200)
    style: dict[str, Any] = {
        "s": max(18 / np.sqrt(crowding), 2),
        "alpha": max(0.75 / crowding**0.3, 0.1),
        "linewidths": 0,
        "rasterized": len(x) > _MOST_VECTOR_POINTS,
    }
    if isinstance(colours, str):
        canvas.ax.scatter(x, y, color=colours, **style)
    elif is_continuous(colours):
        shade_by_number(canvas, x, y, colours, style)
    else:
        _colour_by_category(canvas, x, y, colours, style)


def shade_by_number(canvas: Canvas, x: pd.Series, y: pd.Series, numbers: pd.Series, style: dict[str, Any]) -> None:
    """Draw dots on a colour scale. A missing number is grey."""
    from matplotlib import colormaps

    shades = colormaps["viridis"].with_extremes(bad=GREY)
    values = numbers.to_numpy(float, na_value=np.nan)
    dots = canvas.ax.scatter(x, y, c=values, cmap=shades, plotnonfinite=True, **style)
    canvas.colour_bar(dots, shortened(str(numbers.name)))


def _colour_by_category(canvas: Canvas, x: pd.Series, y: pd.Series, values: pd.Series, style: dict[str, Any]) -> None:
    from matplotlib import colormaps
    from matplotlib.colors import to_hex

    levels = values.astype("category").cat.remove_unused_categories().cat
    names = list(levels.categories)
    palette = list(PALETTE)
    if len(names) > len(palette):
        palette = [to_hex(colormaps["tab20"](place)) for place in range(_MOST_LEVELS)]

    colours = [GREY if code < 0 else palette[code % len(palette)] for code in levels.codes]
    canvas.ax.scatter(x, y, color=colours, **style)
    if 0 < len(names) <= _MOST_LEVELS:
        _explain_categories(canvas, str(values.name), names, palette)


def _explain_categories(canvas: Canvas, title: str, names: list[Any], palette: list[str]) -> None:
    style: dict[str, Any] = {
        "loc": "center left",
        "bbox_to_anchor": (1, 0.5),
        "frameon": False,
        "handletextpad": 0.2,
        "fontsize": canvas.font,
        "title_fontsize": canvas.font,
    }
    longest = _LONGEST_LABEL
    if canvas.is_narrow:
        longest = 14
        style |= {"labelspacing": 0.1 if len(names) > 12 else 0.4, "borderpad": 0, "handlelength": 1.2}

    handles = [canvas.ax.scatter([], [], s=24, color=colour, linewidths=0) for colour in palette[: len(names)]]
    labels = [shortened(str(name), longest) for name in names]
    legend = canvas.ax.legend(handles, labels, title=shortened(title, longest), **style)
    for text in (*legend.texts, legend.get_title()):
        text.set_parse_math(False)


def name_points(
    canvas: Canvas, points: pd.DataFrame, names: pd.Index, n_labels: int, label_of: Callable[[str], str] = str
) -> None:
    """Write up to `n_labels` of the first `names` beside their `points`, which have the columns x and y."""
    if not n_labels or names.empty:
        return

    # The layout must be settled before text can be measured against it.
    canvas.fit()
    canvas.ax.figure.figure.draw_without_rendering()
    dots = canvas.ax.transData.transform(points.to_numpy())

    taken: list[Any] = []
    for name in names[: 2 * n_labels]:
        box = _write_name(canvas, shortened(label_of(name), _LONGEST_LABEL), tuple(points.loc[name]), dots, taken)
        if box is not None:
            taken.append(box)
        if len(taken) == n_labels:
            return


def _write_name(canvas: Canvas, name: str, point: tuple[float, float], dots: np.ndarray, taken: list[Any]) -> Any:
    """Write a name at the first place in the Axes that covers no dot and no other name. Return its box, or None."""
    ax = canvas.ax
    clearance = _CLEARANCE * ax.figure.dpi / POINTS_PER_INCH
    for distance, side in product((_NEAR, _FAR), _SIDES):
        style: dict[str, Any] = {
            **LITERAL,
            "xytext": (distance * side.dx, distance * side.dy),
            "textcoords": "offset points",
            "ha": side.horizontal,
            "va": side.vertical,
            "fontsize": canvas.font - 1,
            "color": INK,
            "in_layout": False,
        }
        # It is measured without its line, which would count in its extent.
        trial = ax.annotate(name, point, **style)
        box = trial.get_window_extent()
        trial.remove()

        is_inside = ax.bbox.count_contains(box.corners()) == 4
        covers_name = box.padded(clearance / 2).count_overlaps(taken)
        covers_dot = box.padded(clearance).count_contains(dots)
        if is_inside and not covers_name and not covers_dot:
            ax.annotate(name, point, arrowprops=_JOINING_LINE if distance == _FAR else None, **style)
            return box
    return None
