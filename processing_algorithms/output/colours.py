"""Map classes and their colours, the same in QGIS and in the report."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array

# ColorBrewer's RdBu and YlGnBu (Brewer, Harrower and Pennsylvania State University), safe for colour-blind readers.
DIVERGING = ("#2166ac", "#67a9cf", "#d1e5f0", "#f7f7f7", "#fddbc7", "#ef8a62", "#b2182b")
SEQUENTIAL = ("#ffffcc", "#c7e9b4", "#7fcdbb", "#41b6c4", "#1d91c0", "#225ea8", "#0c2c84")
CLUSTERS = {
    "high-high": "#d7191c",
    "low-low": "#2c7bb6",
    "high-low": "#fdae61",
    "low-high": "#abd9e9",
    "not significant": "#eeeeee",
    "no neighbours": "#777777",
}
LEFT_OUT = "#bdbdbd"


def classes(role: str, values: Array) -> tuple[list[float], list[str], list[str]]:
    """The breaks between a numeric field's classes, and each class's colour and label."""
    values = values[np.isfinite(values)]
    colours = list(DIVERGING)
    if role == "resid_std":
        breaks = [-2.5, -1.5, -0.5, 0.5, 1.5, 2.5]
    elif role == "effect":
        # Ripples fade by orders of magnitude.
        top = np.abs(values).max(initial=0) or 1.0
        breaks = [float(f"{top * step:.2g}") for step in (-0.3, -0.03, -0.003, 0.003, 0.03, 0.3)]
        first, last = 3 * (values.min(initial=0) >= breaks[2]), 7 - 3 * (values.max(initial=0) <= breaks[3])
        breaks, colours = (breaks[first : last - 1], colours[first:last]) if last - first > 1 else (breaks, colours)
    else:
        breaks = np.unique(np.quantile(values, np.arange(1, 7) / 7)).tolist() if len(values) else [0.0]
        colours = [SEQUENTIAL[round(i * 6 / len(breaks))] for i in range(len(breaks) + 1)]
    texts = [f"{b:.4g}" for b in breaks]
    return (
        breaks,
        colours,
        [f"below {texts[0]}", *(f"{a} to {b}" for a, b in zip(texts, texts[1:])), f"above {texts[-1]}"],
    )
