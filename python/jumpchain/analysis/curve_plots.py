"""Draws a mean field, and the law of a master equation."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jumpchain.analysis.drawing import axes_or_new, literal
from jumpchain.errors import ModelError
from jumpchain.inputs import as_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from jumpchain.analysis.deterministic import MeanField
    from jumpchain.analysis.law import Law

_MOST_NAMES = 10  # Matplotlib's colours
_MOST_BARS = 60
_UNSEEN = 1e-4  # the probability in a tail that is left outside the axes


def _read_arguments(names: Sequence[Any], ax: "Axes | None") -> tuple[list[str], "Axes"]:
    """The axes may also come first, and the names in one list."""
    if names and hasattr(names[0], "figure"):
        ax, *names = names
    if len(names) == 1 and isinstance(names[0], list | tuple):
        names = names[0]
    return list(names), axes_or_new(ax)


def _largest(names: Sequence[str], sizes: Any) -> list[str]:
    return [names[index] for index in np.sort(np.argsort(-sizes, kind="stable")[:_MOST_NAMES])]


def plot_mean_field(field: "MeanField", given: Sequence[Any], ax: "Axes | None") -> "Axes":
    names, ax = _read_arguments(given, ax)
    is_overlay = ax.has_data()
    colours = {line.get_label(): line.get_color() for line in ax.get_lines()}
    names = names or [name for name in field.names if literal(name) in colours]
    names = names or _largest(field.species, field.counts.max(axis=tuple(range(field.counts.ndim - 1))))
    for name in names:
        label = literal(f"{name}, mean field" if is_overlay else name)
        style: dict[str, Any] = {"color": colours.get(literal(name)), "label": label, "zorder": 3}
        if is_overlay:
            style |= {"linestyle": "--", "color": style["color"] and _darker(style["color"])}
        for curve in field[name].reshape(-1, field.times.size):
            (line,) = ax.plot(field.times, curve, marker="o" if curve.size == 1 else None, **style)
            style |= {"color": line.get_color(), "label": None}
    ax.set_xlabel(ax.get_xlabel() or "time")
    ax.set_ylabel(ax.get_ylabel() or ("count" if set(names) <= set(field.species) else "value"))
    if names:
        ax.legend(title=None if given or len(names) >= len(field.species) else f"{len(names)} of {len(field.species)}")
    return ax


def _darker(colour: Any) -> tuple[float, ...]:
    from matplotlib.colors import to_rgb

    return tuple(0.55 * part for part in to_rgb(colour))


def plot_law(law: "Law", given: Sequence[Any], time: float | None, ax: "Axes | None") -> "Axes":
    from matplotlib.ticker import MaxNLocator

    wanted = law.times[-1] if time is None else as_number(time, "time")
    matches = np.flatnonzero(np.isclose(law.times, wanted, rtol=1e-9, atol=0))
    if matches.size == 0:
        nearest = law.times[abs(law.times - wanted).argmin()]
        raise ModelError(f"the law was not solved for at time {wanted:g}; the nearest time is {nearest:g}")
    names, ax = _read_arguments(given, ax)
    names = names or _largest(law.species, np.ptp(law.states, axis=0))
    for name in names:
        ((values, chances),) = law._values(name, slice(matches[0], matches[0] + 1))
        points, places = np.unique(values, return_inverse=True)
        heights = np.bincount(places, chances)
        below = np.cumsum(heights) / heights.sum()
        seen = (below >= _UNSEEN) & (np.append(0, below[:-1]) <= 1 - _UNSEEN)
        points, heights = points[seen], heights[seen]
        width = np.diff(points).min() if points.size > 1 else 1.0
        gap = 0.85 if points.size <= _MOST_BARS else 1.0
        # One outline for all bars, which may be thousands.
        edges = np.column_stack([points - gap * width / 2, points + gap * width / 2]).ravel()
        steps = np.column_stack([heights, np.zeros_like(heights)]).ravel()[:-1]
        if points.size:
            ax.stairs(steps, edges, fill=True, alpha=0.9 if len(names) == 1 else 0.6, label=literal(name))
    if set(names) <= set(law.species):
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    ax.set(xlabel=literal(names[0]) if len(names) == 1 else "count", ylabel="probability", title=f"t = {wanted:g}")
    if len(names) > 1:
        ax.legend()
    return ax
