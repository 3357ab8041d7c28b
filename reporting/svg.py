"""matplotlib figures as inline SVG, without pyplot, so that they can be drawn on any thread.

matplotlib is slow to load, so it is imported only where something is drawn.
"""

import io
import threading
import warnings
from collections.abc import Callable
from typing import Any

from ..core import checkpoint, clipped

INK, ACCENT, MUTED = "#1f2933", "#2166ac", "#9aa5b1"
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "spillover",
    "svg.image_inline": True,
    "text.usetex": False,
    "font.size": 10,
    "font.family": "sans-serif",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": MUTED,
    "legend.frameon": False,
}
_STYLE_IS_GLOBAL = threading.Lock()


def svg(draw: Callable[[Any], None], width: float = 8.0, height: float = 3.4, grid: tuple[int, int] = (1, 1)) -> str:
    """The SVG of what `draw` puts on fresh axes, or on an array of them in so many rows and columns."""
    import matplotlib
    from matplotlib.figure import Figure

    checkpoint()
    with _STYLE_IS_GLOBAL, matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")  # the browser draws the text
        figure = Figure(figsize=(width, height), constrained_layout=True)
        draw(figure.subplots(*grid))
        text = io.StringIO()
        figure.savefig(text, format="svg", dpi=130, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return text.getvalue()[text.getvalue().index("<svg") :]


def literal(name: str, most: int = 36) -> str:
    """A user's text as a label that matplotlib will not read as mathematics."""
    return clipped(name, most).replace("$", r"\$")
