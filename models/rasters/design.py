"""A model's variables, some of which may be rasters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ...analysis.data.design import variables
from ...analysis.data.design.variables import Roles
from ...analysis.data.raster_fields import by_name, with_rasters
from ...analysis.data.settings import Source
from ...core import SpilloverError, clipped, listing
from ...files.values.formula import Variable
from .settings import SurfaceVariables


def roles_with_rasters(
    source: Source, settings: SurfaceVariables, more_keys: Sequence[str] = ()
) -> tuple[Source, Roles, dict[str, str]]:
    """The source with the rasters as fields, the roles, and the rasters' paths by name. Every raster is a regressor."""
    named = by_name(settings.rasters)
    source = with_rasters(source, named)
    rasters = {source.name(name): path for name, path in named.items()}
    roles = variables.roles_of(source, settings, more_keys)
    for name in set(rasters) & set(roles.response.fields):
        raise SpilloverError(
            f"{clipped(name)} is the outcome, so a raster of that name cannot explain it. Take it out of RASTERS, or"
            " rename its file."
        )
    unnamed = [name for name in rasters if name not in roles.fields]
    if unnamed and settings.formula:
        source.notes.remark(f"FORMULA does not name {listing(unnamed)}, of the RASTERS, so that was added to it.")
    terms = roles.formula.terms + tuple((Variable.of_field(name),) for name in unnamed)
    return source, replace(roles, formula=replace(roles.formula, terms=terms)), rasters
