"""Rasters as variables: each gives a feature the value of the cell under its middle."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import PureWindowsPath

import numpy as np

from ...core import Notes, SpilloverError, clipped, stage
from ...core.arrays import Array
from ...core.space.reference import Reference
from ...files.rasters import name_of
from ...files.values.field_names import loose, similar_fields
from .reading import Reading, read
from .settings import Needs, Source


def by_name(paths: Sequence[str]) -> dict[str, str]:
    """The rasters' paths, by the names of their variables."""
    named: dict[str, str] = {}
    for path in dict.fromkeys(paths):
        if loose(name_of(path)) in map(loose, named):
            raise SpilloverError(
                f"Two of the RASTERS would both be called {clipped(name_of(path))}, after their files. Rename one."
            )
        named[name_of(path)] = path
    return named


def values_at(source: Source, path: str, xy: Array, reference: Reference) -> Array:
    """A raster's values at points in this reference, (points,), with NaN where it has none."""
    file = PureWindowsPath(path).name
    with source.require_rasters().opened(path) as raster:
        own = Reference.parse(raster.grid.crs)
        if not raster.bands:
            raise SpilloverError(f"{file} holds several rasters. Save the one that is meant as a GeoTIFF.")
        if raster.bands > 1:
            source.notes.remark(f"{file} has {raster.bands} bands, and the first was used.")
        if bool(own.wkt) != bool(reference.wkt):
            lacking, other = ("The layer", file) if own.wkt else (file, "the layer")
            source.notes.warn(
                f"{lacking} has no CRS, so it was taken to have that of {other}.",
                "If it has another, the raster's values are from the wrong places: assign it the right one.",
            )
        xy = reference.moved_to(own, xy)
        if own.degrees:  # longitudes may run from −180 or from 0
            west = raster.grid.transform[0] + min(raster.grid.transform[1] * raster.grid.columns, 0)
            with np.errstate(invalid="ignore"):
                xy = np.column_stack([xy[:, 0] - 360 * np.floor((xy[:, 0] - west) / 360), xy[:, 1]])
        return raster.at(xy)


def with_rasters(source: Source, rasters: Mapping[str, str]) -> Source:
    """The source with a further field for each of these rasters, unless its layer has one of that name."""
    if not rasters:
        return source
    own = {name: source.name(name) for name in rasters if similar_fields(name, source.field_names)}
    reading = read(replace(source, needs=Needs(), notes=Notes()), own.values())
    if reading.geometry is None:
        raise SpilloverError("The layer has no geometry, which RASTERS need. Give its COORDINATES fields.")
    stage("Reading the rasters", 0.05)
    sampled = {}
    for name, path in rasters.items():
        values = values_at(source, path, reading.geometry.centres, reading.reference)
        if name in own:
            _compare(source.notes, reading, own[name], values, PureWindowsPath(path).name)
        elif np.isnan(values).all():
            raise SpilloverError(
                f"{PureWindowsPath(path).name} has no value at any feature. Check that the two overlap, and that each"
                " has the right CRS."
            )
        else:
            sampled[name] = values
    return replace(source, sampled=sampled)


def _compare(notes: Notes, reading: Reading, field: str, of_raster: Array, file: str) -> None:
    """Say that a field stands for a raster, with a warning if the two are not the same quantity."""
    of_field = reading.fields.numbers_or_none(field)
    if of_field is None:
        raise SpilloverError(
            f"Field {clipped(field)} holds text, so it cannot stand for the numbers in {file}. Rename one of the two."
        )
    both = np.isfinite(of_field - of_raster)
    notes.remark(f"The features' values of {clipped(field)} are from that field, and not from {file}.")
    gaps = of_field[both] - of_raster[both]
    if len(gaps) > 1 and np.sqrt(np.mean(gaps**2)) > 0.7 * min(of_field[both].std(), of_raster[both].std()):
        notes.warn(
            f"Field {clipped(field)} and {file} disagree at the features: their means are {of_field[both].mean():.4g}"
            f" and {of_raster[both].mean():.4g}, and they differ by {np.abs(gaps).mean():.4g} on average.",
            "If their units or their meaning differ, the raster of values is wrong. Rename the field, so that the"
            " features take the raster's values.",
        )
