"""A map's scale bar, in distances on the ground."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.space.reference import METRES, Reference
from .svg import INK

_SHARE = 0.3  # of the map's longer side, at the most
_UNEVEN = 1.1  # the ratio of scales on one map, from which on the bar says where it holds


def measured(reference: Reference, corners: Array, units: str) -> tuple[float, str]:
    """A round length along x in the map's coordinates, and its label. `corners` (2 × 2) are the lowest and the highest.

    It is in miles or feet if the `units` are, and else metric.
    """
    span = float(np.ptp(corners, axis=0).max()) or 1.0
    step, heights = 1e-4 * span, [corners[0, 1], corners[:, 1].mean(), corners[1, 1]]
    probes = np.array([(corners[:, 0].mean() + shift, y) for y in heights for shift in (0, step)])
    in_space = reference.on_ellipsoid(probes)
    scales = np.zeros(3) if in_space is None else np.linalg.norm(in_space[1::2] - in_space[::2], axis=1) / step
    if not scales[1] > 0:
        length = _round(_SHARE * span)
        return length, f"{length:,.12g} map units"
    small, large = ("ft", "mi") if units in ("ft", "mi") else ("m", "km")
    metres = _SHARE * span * scales[1]
    unit = large if metres >= METRES[large] else small
    length, where = _round(metres / METRES[unit]), ", at the middle" * bool(scales.max() > _UNEVEN * scales.min())
    return length * METRES[unit] / scales[1], f"{length:,.12g} {unit}{where}"


def _round(most: float) -> float:
    """The largest of 1, 2 and 5 times a power of ten that is at most this."""
    power = 10.0 ** math.floor(math.log10(most))
    return max((step for step in (2, 5) if step * power <= most), default=1) * power


def draw(axes: Any, length: float, label: str) -> None:
    """Draw the bar under the map."""
    from matplotlib.lines import Line2D
    from matplotlib.offsetbox import AnchoredOffsetbox, AuxTransformBox, HPacker, TextArea

    bar = AuxTransformBox(axes.transData)
    bar.add_artist(Line2D([0, length], [0, 0], color=INK, linewidth=1.2, marker="|", markersize=7, gid="scale"))
    row = HPacker(children=[bar, TextArea(label, textprops={"fontsize": 9})], align="center", pad=0, sep=5)
    below = {"bbox_to_anchor": (0.5, 0), "bbox_transform": axes.transAxes}
    axes.add_artist(AnchoredOffsetbox("upper center", child=row, frameon=False, pad=0.2, borderpad=0.1, **below))
