"""The report's maps. They are embedded as images, so their size does not grow with the layer."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from matplotlib.path import Path

from ..analysis.sample import Sample
from ..core.arrays import Array, Sparse, origins
from . import colours
from .canvas import ACCENT, INK, literal, svg

_MOST_SHAPES = 10_000
_MOST_POINTS = 30_000
_MOST_LINKS = 40_000


def _centres(sample: Sample) -> Array:
    """Points on both sides of 180° are drawn together."""
    assert sample.geometry is not None
    xy = sample.geometry.centres[sample.rows]
    if (
        sample.reading.reference.degrees
        and sample.geometry.shapes is None
        and np.ptp(xy[:, 0] % 360) < np.ptp(xy[:, 0]) - 90
    ):
        xy[:, 0] %= 360
    return xy


def _frame(axes: Any, sample: Sample, xy: Array) -> None:
    middle = (xy[:, 1].min() + xy[:, 1].max()) / 2
    axes.set_aspect(
        1 / max(np.cos(np.radians(middle)), 0.2) if sample.reading.reference.degrees else 1, adjustable="datalim"
    )
    axes.autoscale_view()
    axes.set_axis_off()


def value_map(sample: Sample, values: Array, role: str, title: str) -> str:
    """`values` are numbers, or for the role lisa_class positions in the list of cluster types."""
    geometry, xy = sample.geometry, _centres(sample)
    assert geometry is not None
    if role == "lisa_class":
        breaks, palette, labels = np.arange(5) + 0.5, list(colours.CLUSTERS.values()), list(colours.CLUSTERS)
    else:
        classes = colours.classes(role, values)
        breaks, palette, labels = np.array(classes.breaks), classes.colours, classes.labels
    shade = np.digitize(values, breaks, right=True)
    fills = np.array(palette)

    def draw(axes: Any) -> None:
        n, legend = len(values), list(zip(palette, labels))[:: 1 if role == "lisa_class" else -1]
        heading = title
        if geometry.shapes is not None and geometry.dimension == 2 and sample.reading.count <= _MOST_SHAPES:
            from ..core.space import geos

            every = np.full(sample.reading.count, colours.LEFT_OUT)
            every[sample.rows] = fills[shade]
            # Large shapes first, so that one lying in another's hole is not painted over.
            rows = np.flatnonzero(np.isfinite(geometry.centres[:, 0]))
            boxes = geos.bounds(geometry.shapes[rows])
            rows = rows[np.argsort(-np.prod(boxes[:, 2:] - boxes[:, :2], axis=1))]
            paths = [Path.make_compound_path(*map(Path, geos.paths(shape))) for shape in geometry.shapes[rows]]
            axes.add_collection(
                PathCollection(
                    paths,
                    facecolors=every[rows],
                    edgecolors="#7b8794",
                    linewidths=0.25 if n < 3_000 else 0.05,
                    rasterized=True,
                )
            )
            legend += [(colours.LEFT_OUT, "left out")] * (n < sample.reading.count)
        elif n <= _MOST_POINTS:
            size = float(np.clip(14_000 / n, 2, 60))
            axes.scatter(
                *xy.T, s=size, c=fills[shade], edgecolors="#52606d", linewidths=0.3 if size > 6 else 0, rasterized=True
            )
        else:
            heading += "\n(one feature for each cell)"
            low, high = xy.min(axis=0), xy.max(axis=0)
            cell = (high - low).max() / min(300, int(np.sqrt(n / 4))) or 1.0
            column, row = ((xy - low) / cell).astype(int).T
            image = np.full((row.max() + 1, column.max() + 1), np.nan)
            image[row, column] = shade
            extent = (low[0], low[0] + cell * image.shape[1], low[1], low[1] + cell * image.shape[0])
            axes.imshow(
                image,
                ListedColormap(palette),
                vmin=-0.5,
                vmax=len(palette) - 0.5,
                extent=extent,
                origin="lower",
                interpolation="none",
            )
        _frame(axes, sample, xy)
        patches = [Patch(facecolor=colour, edgecolor="#7b8794", linewidth=0.4, label=text) for colour, text in legend]
        axes.legend(
            handles=patches,
            title="\n".join(map(literal, heading.replace(", ", ",\n").split("\n"))),
            loc="center left",
            bbox_to_anchor=(1, 0.5),
        )

    return svg(draw, 8, 5)


def link_map(sample: Sample, links: Sparse) -> str:
    """Rows are in tree order, so the first links of a large layer make up one part of the map."""
    xy = _centres(sample)
    i, j = origins(links)[:_MOST_LINKS], links.indices[:_MOST_LINKS]
    shown = xy[: i[-1] + 1] if links.nnz > _MOST_LINKS else xy

    def draw(axes: Any) -> None:
        lines = np.stack([xy[i], xy[j]], axis=1)
        if sample.reading.reference.degrees:
            lines[:, 1, 0] -= 360 * np.round((lines[:, 1, 0] - lines[:, 0, 0]) / 360)
        axes.add_collection(LineCollection(list(lines), colors=ACCENT, linewidths=0.3, rasterized=True))
        islands = np.diff(links.indptr)[: len(shown)] == 0
        axes.scatter(
            *shown.T,
            s=np.where(islands, 14, min(6, 3_000 / len(shown))),
            c=np.where(islands, "#d7191c", INK),
            linewidths=0,
            rasterized=True,
        )
        axes.set_title(
            "Links"
            + (" in one part of the map" if len(shown) < len(xy) else "")
            + ", with islands in red" * bool(islands.any()),
            loc="left",
        )
        _frame(axes, sample, shown)

    return svg(draw, 8, 5)
