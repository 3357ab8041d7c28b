"""The report's maps. They are embedded as images, so their size does not grow with the layer."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..analysis.data.sample import Sample
from ..core.arrays import Array, Sparse, origins
from ..core.space.geometry import link_ends
from ..files.rasters import Grid
from ..files.tables import Classes
from . import colours, scale_bar
from .output import Field, Figure
from .svg import ACCENT, INK, literal, svg

_MOST_SHAPES = 10_000
_MOST_POINTS = 30_000
_MOST_LINKS = 40_000
_MOST_OVER_RASTER = 2_000
_LEAST_IN_VIEW, _MARGIN = 30, 0.15  # of a window: its features, and the share of its width that is added
_WIDE = 0.5  # the height of a map over its width


def _centres(sample: Sample) -> Array:
    """The centres to draw (n × 2), with points on both sides of 180° brought together."""
    assert sample.geometry is not None
    xy = sample.geometry.centres[sample.rows]
    if sample.geometry.shapes is None and sample.straddles_180:
        xy[:, 0] %= 360
    return xy


def _frame(axes: Any, sample: Sample, xy: Array) -> None:
    middle = (xy[:, 1].min() + xy[:, 1].max()) / 2
    aspect = 1 / max(np.cos(np.radians(middle)), 0.2) if sample.reading.reference.degrees else 1
    axes.set_aspect(aspect, adjustable="datalim")
    axes.autoscale_view()
    axes.set_axis_off()
    corners = np.array([xy.min(axis=0), xy.max(axis=0)])
    scale_bar.draw(axes, *scale_bar.measured(sample.reading.reference, corners, sample.source.settings.units))


def _figure(heading: str, draw: Callable[[Any], None], xy: Array, caption: str = "") -> Figure:
    """The map, as tall as its places need."""
    width, height = np.ptp(xy, axis=0)
    return Figure(heading, svg(draw, 8, float(np.clip(8 * height / (width or 1) + 1, 3, 5.5))), caption, "map")


def value_map(
    sample: Sample,
    field: Field,
    title: str,
    caption: str = "",
    muted: Array | None = None,
    crossed: tuple[Array, str] | None = None,
    window: Array | None = None,
) -> list[Figure]:
    """The map of a field that has a style; or nothing for a table.

    Some rows may be `muted`. Those that are `crossed` come with their words for the legend. A `window` has the
    corners of the part to show.
    """
    geometry = sample.geometry
    if geometry is None or field.style is None:
        return []
    xy, scheme = _centres(sample), field.style.colours
    if isinstance(scheme, Mapping):
        positions, palette = {word: at for at, word in enumerate(scheme)}, list(scheme.values())
        shade, legend = np.fromiter(map(positions.get, field.values), int), list(zip(palette, scheme))
    else:
        classes = scheme(field.values)
        shade, palette = np.digitize(field.values, classes.breaks, right=True), classes.colours
        legend = list(zip(palette, classes.labels))[::-1]
        if np.isnan(field.values).any():
            shade, palette = np.where(np.isnan(field.values), len(palette), shade), [*palette, colours.LEFT_OUT]
            legend.append((colours.LEFT_OUT, field.style.blank))
    if muted is not None and muted.any():
        shade, palette = np.where(muted, len(palette), shade), [*palette, colours.MUTED]
        legend.append((colours.MUTED, colours.MUTED_WORDS))

    framed = xy if window is None else window
    near = (np.abs(xy - framed.mean(axis=0)) <= np.ptp(framed, axis=0).max()).all(axis=1)  # to any frame round it

    def draw(axes: Any) -> None:
        heading, entries = title.replace(", ", ",\n").split("\n"), legend
        if geometry.shapes is not None and geometry.dimension == 2 and sample.reading.count <= _MOST_SHAPES:
            _draw_shapes(axes, sample, np.array(palette)[shade])
            if sample.dropped and colours.LEFT_OUT not in palette:
                entries = [*legend, (colours.LEFT_OUT, "left out")]
        elif near.sum() < colours.DENSE_POINTS:
            _draw_dots(axes, xy[near], shade[near], palette)
        elif near.sum() <= _MOST_POINTS:
            _draw_dots(axes, xy[near], shade[near], list(map(colours.without_outline, palette)))
            entries = [(colours.without_outline(colour), label) for colour, label in legend]
        else:
            _draw_cells(axes, xy[near], shade[near], palette)
            heading.append("(one feature for each cell)")
        crosses = []
        if crossed and crossed[0].any() and sample.n <= _MOST_POINTS:
            size = float(np.clip(2_000 / sample.n, 2, 20))
            crosses = [axes.scatter(*xy[crossed[0]].T, size, INK, marker="x", linewidths=0.6, label=crossed[1])]
            crosses[0].set_rasterized(True)
        if window is not None:
            axes.dataLim.set_points(window.copy())
        _frame(axes, sample, framed)
        _draw_legend(axes, heading, entries, *crosses)

    return [_figure("Map", draw, framed, caption)]


def window_round(sample: Sample, marked: Array) -> Array | None:
    """The corners (2 × 2) of the marked rows with their surroundings. None for a table, and for a map across 180°."""
    if sample.geometry is None or sample.straddles_180:
        return None
    xy = _centres(sample)
    apart = np.abs(xy - xy[marked][0]).max(axis=1)
    wanted = marked | (apart <= np.quantile(apart, min(_LEAST_IN_VIEW / len(xy), 1)))
    points = xy[wanted]
    if sample.geometry.shapes is not None:
        from ..core.space import geos

        points = np.vstack([points, geos.bounds(sample.geometry.shapes[sample.rows[marked]]).reshape(-1, 2)])
    margin = _MARGIN * np.ptp(points, axis=0).max() * (1 - wanted.mean())
    return np.array([points.min(axis=0) - margin, points.max(axis=0) + margin])


def raster_map(
    sample: Sample, grid: Grid, band: Array, step: int, classes: Classes, title: str, caption: str
) -> Figure:
    """The map of a band, which has every so many of the grid's cells, under a dot for each feature if they are few."""
    left, size, _, top, _, _ = grid.transform
    extent = (left, left + step * size * band.shape[1], top - step * size * band.shape[0], top)
    shade, xy = np.where(np.isnan(band), np.nan, np.digitize(band, classes.breaks, right=True)), _centres(sample)

    def draw(axes: Any) -> None:
        _draw_image(axes, shade[::-1], extent, classes.colours)
        if sample.n <= _MOST_OVER_RASTER:
            axes.scatter(*xy.T, s=4, color=INK, linewidths=0, rasterized=True)
        _frame(axes, sample, xy)
        _draw_legend(axes, [title], list(zip(classes.colours, classes.labels))[::-1])

    return _figure("Raster", draw, xy, caption)


def _draw_legend(axes: Any, heading: list[str], entries: list[tuple[str, str]], *more: Any) -> None:
    """Draw the legend beside the map, or above one that is wide."""
    from matplotlib.patches import Patch

    patches = [Patch(facecolor=colour, edgecolor="#7b8794", linewidth=0.4, label=text) for colour, text in entries]
    lines = [literal(line, 90) for line in heading]
    place: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": (1, 0.5)}
    title = "\n".join(textwrap.fill(line, 26) for line in lines)
    if axes.get_aspect() * axes.dataLim.height < _WIDE * axes.dataLim.width:
        title, place = (
            textwrap.fill(" ".join(lines), 80),
            {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncol": 4},
        )
    axes.legend(handles=[*patches, *more], title=title, alignment="left", **place)


def _draw_shapes(axes: Any, sample: Sample, fills: Array) -> None:
    from matplotlib.collections import PathCollection
    from matplotlib.path import Path

    from ..core.space import geos

    geometry = sample.geometry
    assert geometry is not None and geometry.shapes is not None
    every = np.full(sample.reading.count, colours.LEFT_OUT)
    every[sample.rows] = fills
    # Large shapes first, so that one lying in another's hole is not painted over.
    rows = np.flatnonzero(np.isfinite(geometry.centres[:, 0]))
    boxes = geos.bounds(geometry.shapes[rows])
    rows = rows[np.argsort(-np.prod(boxes[:, 2:] - boxes[:, :2], axis=1))]
    paths = [Path.make_compound_path(*map(Path, geos.paths(shape))) for shape in geometry.shapes[rows]]
    width = 0.25 if sample.reading.count < colours.DENSE_SHAPES else 0
    shapes = PathCollection(paths, facecolors=every[rows], edgecolors="#7b8794", linewidths=width, rasterized=True)
    axes.add_collection(shapes)


def _draw_dots(axes: Any, xy: Array, shade: Array, palette: list[str]) -> None:
    from matplotlib.colors import to_rgba_array

    size, outline = min(14_000 / len(xy), 60), 0.3
    if len(xy) >= colours.DENSE_POINTS:
        size, outline = 440 / np.sqrt(len(xy)), 0
    order = np.argsort(np.array(colours.from_palest(palette))[shade], kind="stable")
    fills = to_rgba_array(palette)[shade[order]]
    axes.scatter(*xy[order].T, s=size, c=fills, edgecolors="#52606d", linewidths=outline, rasterized=True)


def _draw_cells(axes: Any, xy: Array, shade: Array, palette: list[str]) -> None:
    low, high = xy.min(axis=0), xy.max(axis=0)
    cell = (high - low).max() / min(300, int(np.sqrt(len(xy) / 4))) or 1.0
    column, row = ((xy - low) / cell).astype(int).T
    image = np.full((row.max() + 1, column.max() + 1), np.nan)
    image[row, column] = shade
    extent = (low[0], low[0] + cell * image.shape[1], low[1], low[1] + cell * image.shape[0])
    _draw_image(axes, image, extent, palette)


def _draw_image(axes: Any, image: Array, extent: tuple[float, ...], palette: list[str]) -> None:
    """Draw the positions in the palette, with the first row at the bottom. NaN is left blank."""
    from matplotlib.colors import ListedColormap

    ramp, top = ListedColormap(palette), len(palette) - 0.5
    axes.imshow(image, ramp, vmin=-0.5, vmax=top, extent=extent, origin="lower", interpolation="none")


def link_map(sample: Sample, links: Sparse) -> list[Figure]:
    """The map of the links. Rows are in tree order, so the first links of a large layer make up one part of it."""
    if sample.geometry is None:
        return []
    xy = _centres(sample)
    i, j = origins(links)[:_MOST_LINKS], links.indices[:_MOST_LINKS]
    shown = xy[: i[-1] + 1] if links.nnz > _MOST_LINKS else xy

    def draw(axes: Any) -> None:
        from matplotlib.collections import LineCollection

        lines = link_ends(xy[i], xy[j], sample.reading.reference.degrees).reshape(-1, 2, 2)
        axes.add_collection(LineCollection(list(lines), colors=ACCENT, linewidths=0.3, rasterized=True))
        islands = np.diff(links.indptr)[: len(shown)] == 0
        sizes, fills = np.where(islands, 14, min(6, 3_000 / len(shown))), np.where(islands, "#d7191c", INK)
        axes.scatter(*shown.T, s=sizes, c=fills, linewidths=0, rasterized=True)
        title = "Links in one part of the map" if len(shown) < len(xy) else "Links"
        axes.set_title(f"{title}, with islands in red" if islands.any() else title, loc="left")
        _frame(axes, sample, shown)

    return [_figure("Map", draw, shown)]
