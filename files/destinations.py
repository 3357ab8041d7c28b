"""The check that no output lands on something that the run needs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

from ..core.errors import SpilloverError
from .locations import Location, same_file


def check_destinations(
    sources: Mapping[str, Sequence[Location]],
    inputs: Mapping[str, Sequence[str]],
    layers: Mapping[str, Location],
    files: Mapping[str, Location],
) -> None:
    """No output may land on a source layer, another input or another output. Layers may share a GeoPackage.

    Each mapping is by the name of a parameter.
    """
    taken = {**{key: [place.path for place in stored] for key, stored in sources.items()}, **inputs}
    shareable = {*sources, *layers}
    for key, place in {**layers, **files}.items():
        for other, paths in taken.items():
            shared = {key, other} <= shareable and place.suffix == ".gpkg"
            if not shared and any(same_file(place.path, path) for path in paths):
                raise SpilloverError(
                    f"{key} is the same file as {other} ({Path(place.path).name}) and would overwrite it. Choose"
                    " another name."
                )
        taken[key] = [place.path]
