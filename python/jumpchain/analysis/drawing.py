"""What the plots of the analyses share."""

from typing import TYPE_CHECKING, Any

from jumpchain.errors import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def axes_or_new(ax: "Axes | None") -> "Axes":
    if ax is None:
        _, ax = require("matplotlib.pyplot", "plot").subplots(layout="constrained")
    return ax


def literal(name: Any) -> str:
    """Text that Matplotlib shows as written: not as mathematics, and not left out of a legend."""
    text = str(name).replace("$", r"\$")
    return f"\u200b{text}" if text.startswith("_") else text
