"""The model's values, with their intervals, on the cells of a raster."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...analysis.data.design.design import Design
from ...analysis.data.raster_fields import values_at
from ...analysis.data.sample import Sample
from ...core import Notes, SpilloverError, clipped, listing, stage, steps
from ...core.arrays import Array, slices
from ...core.surface.places import Places
from ...files.rasters import has_own_style, style_of, style_path
from ...files.tables import Classes, RasterStyle
from ...files.values import model_matrix
from ...files.values.columns import Categories
from ...files.values.fields import Fields
from ...files.values.formula import Variable
from ...reporting import Part, colours, length_words, maps, number
from ..prediction.outside import Familiar
from ..prediction.values import Values
from .grid import Cells

_BANDS = ("value", "value_low", "value_high")
_STRIP = 100_000  # cells that are written at once
_GLIMPSE = 20_000  # cells that the report's map and words rest on
_NOTABLE = 0.01  # share of the cells


class Mapped(NamedTuple):
    """Those of some points that have a value: their `rows`, regressors `x`, coordinates for the index, and `values`."""

    rows: Array
    x: Array
    points: Array
    values: Values


@dataclass(frozen=True)
class Surface:
    """A model on some `cells`. It gives the `values` at points (m × axes) that have some regressors (m × k).

    It was fitted to the `design`, at these `places`. An outcome that is always above 0 is named in `positive`.
    """

    design: Design
    places: Places
    values: Callable[[Array, Array], Values]
    cells: Cells
    positive: str = ""

    @property
    def sample(self) -> Sample:
        return self.design.sample

    def _variables(self, xy: Array) -> dict[Variable, model_matrix.Values]:
        """The model's variables at these points. A level that the fit never saw counts as missing."""
        source, saved, values = self.sample.source, self.design.saved, {}
        given = dict(zip(source.coordinate_fields, xy.T))
        for name, path in self.cells.rasters.items():
            given[name] = values_at(source, path, xy, self.sample.reading.reference)
        fields = Fields(given, Notes(), source.settings.no_data)
        for variable in {variable for column in self.design.columns for variable, _ in column.factors}:
            value = model_matrix.evaluate(variable, fields, saved.constants or {})
            values[variable] = value.among(saved.levels[variable.name]) if isinstance(value, Categories) else value
        return values

    def at(self, xy: Array) -> Mapped:
        """The values at points in the layer's CRS."""
        sample, variables = self.sample, self._variables(xy)
        metric = sample.require_ruler("a raster needs").space.metric
        points = sample.reading.reference.placed(xy, metric, sample.source.settings.units)
        lacking = [~np.isfinite(points).all(axis=1), *map(model_matrix.missing, variables.values())]
        rows = np.flatnonzero(~np.any(lacking, axis=0))
        x = model_matrix.matrix(self.design.columns, variables, rows) if len(rows) else self.design.x[:0]
        return Mapped(rows, x, points[rows], self.values(points[rows], x))

    def bands(self, inside: Array, top: int = 0, step: int = 1) -> tuple[Array, Mapped]:
        """The three bands (3 × rows × columns) at the marked cells, which are every so many from the row `top` on."""
        rows, columns = np.nonzero(inside)
        mapped = self.at(self.cells.grid.centres(columns * step, top + rows * step))
        bands = np.full((len(_BANDS), *inside.shape), np.nan, np.float32)
        with np.errstate(over="ignore"):
            bands[:, rows[mapped.rows], columns[mapped.rows]] = mapped.values
        return np.where(np.isfinite(bands), bands, np.nan), mapped

    def write(self, style: str | None, path: Path) -> None:
        """Write the raster, and any style beside it."""
        grid, inside = self.cells.grid, self.cells.inside

        def strips() -> Iterator[tuple[int, Array]]:
            for rows in steps(slices(grid.rows, _STRIP // grid.columns)):
                yield rows.start, self.bands(inside[rows], rows.start)[0]

        self.sample.source.require_rasters().write(path, grid, _BANDS, strips())
        if style:
            style_path(path).write_text(style, encoding="utf-8")


def part(
    surface: Surface,
    outcome: str,
    title: str,
    between: str,
    classes_of: Callable[[Array], Classes] = colours.by_quantile,
) -> Part:
    """The raster of the `outcome` as a file. Its words and its map in the report rest on a sample of many cells.

    The map has this `title`, and the `classes_of` its values. `between` leads to the ends of a cell's interval.
    """
    stage("Laying out the raster", 0.1)
    cells, grid = surface.cells, surface.cells.grid
    step = int(np.ceil(np.sqrt(cells.inside.sum() / _GLIMPSE)))
    while not cells.inside[::step, ::step].any():
        step -= 1
    bands, mapped = surface.bands(cells.inside[::step, ::step], step=step)
    _check_cells(surface, mapped, int(cells.inside[::step, ::step].sum()))
    values = mapped.values.middle
    classes, size = classes_of(values), length_words(cells.size, cells.unit)
    least, most = (number(float(end), 3) for end in np.quantile(values, [0.05, 0.95]))
    typical, lower, upper = mapped.values.typical()
    finding = (
        f"On the raster, whose cells are {size} across, {outcome} is from {least} to {most} in nine cells of ten. A"
        f" typical cell has {typical}, {between} between {lower} and {upper}."
    )
    titles = {"Raster of values": title}
    titles |= {f"Raster of {end} ends": f"{end.capitalize()} end for {outcome}" for end in ("low", "high")}
    qml, is_styled = style_of(classes), has_own_style(cells.path)
    if is_styled:
        surface.sample.notes.remark(
            f"{style_path(cells.path).name} was kept, so the raster has no style file of its own."
        )
    caption = f"What is expected of {outcome} at every place. Any dots are the features that it rests on."
    return Part(
        {"raster": {"columns": grid.columns, "rows": grid.rows, "cell_size": cells.size, "bands": _BANDS}},
        [finding],
        figures=lambda: [maps.raster_map(surface.sample, grid, bands[0], step, classes, title, caption)],
        files={"surface": partial(surface.write, None if is_styled else qml)},
        rasters={"surface": RasterStyle(titles, qml)},
        leading=1,
        brief=[finding],
    )


def _check_cells(surface: Surface, mapped: Mapped, count: int) -> None:
    """Tell of cells, among so many, that have no value, or lie far outside what the model knows."""
    design, notes, files = surface.design, surface.sample.notes, listing(list(surface.cells.rasters))
    if not len(mapped.rows):
        raise SpilloverError(
            f"No cell of SURFACE would have a value, as none has a usable one of {files}. Check that RASTERS cover the"
            " area, and that each has the right CRS."
        )
    if len(mapped.rows) < (1 - _NOTABLE) * count:
        notes.remark(
            f"About {1 - len(mapped.rows) / count:.0%} of the area's cells are left empty, where {files or 'the CRS'}"
            " has no data, or a value that the model cannot use."
        )
    if surface.positive and np.mean(mapped.values.low < 0) > _NOTABLE:
        quantity = clipped(surface.positive)
        notes.warn(
            f"{quantity} is always above 0, but in about {np.mean(mapped.values.low < 0):.0%} of the cells its interval"
            " reaches below that.",
            f"Fit the model again with log({quantity}) as the outcome in FORMULA, which cannot do that.",
        )
    familiar = Familiar(surface.places, design.x)
    remote, extreme = familiar.remote(mapped.points), familiar.extreme(mapped.x)
    if remote.mean() > _NOTABLE:
        notes.warn(
            f"About {remote.mean():.0%} of the cells are far from any feature, so little is known of their values.",
            "Go by the two ends there, or give a MASK that keeps closer to the features.",
        )
    if extreme.any(axis=1).mean() > _NOTABLE:
        names = [name for name, beyond in zip(design.names, extreme.T) if beyond.any()]
        notes.warn(
            f"In about {extreme.any(axis=1).mean():.0%} of the cells, the model extrapolates far outside the features'"
            f" values of {listing(names)}.",
            "Do not trust those cells, nor their intervals.",
        )
