"""What a form shows and what it objects to, read from a tool's definition. Values go by the parameters' names."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from ....analysis.data.settings import NeighbourSettings, SampleSettings, VariableSettings
from ....analysis.inference.settings import ErrorSettings
from ....core import SpilloverError
from ....files.values.field_names import match_fields
from ....models.rasters.settings import GridSettings
from ....processing_algorithms.definition import OUTPUTS, Outputs, Parameter, Tool
from ...wording import mentioned

_HEADINGS: dict[type | None, str] = {
    VariableSettings: "Variables",
    None: "Settings",
    NeighbourSettings: "Neighbours",
    GridSettings: "Raster",
    ErrorSettings: "Standard errors",
    SampleSettings: "Layer and distances",
    Outputs: "Outputs",
}
NEIGHBOURS = _HEADINGS[NeighbourSettings]
OF_ONE_LAYER = {"crs", "no_data", "encoding"}  # which would do harm if they were left over for another


def boxes(tool: type[Tool]) -> dict[str, list[Parameter]]:
    """The parameters under their headings. The input leads the first box, with any field that a run needs."""
    kinds = {p.name: kind for kind, parameters in tool.groups().items() for p in parameters}
    by_heading: dict[str, list[Parameter]] = {heading: [] for heading in _HEADINGS.values()}
    places = {p.name: at for at, p in enumerate(tool.parameters())}
    for p in sorted(tool.parameters(), key=lambda p: places[p.follows or p.name]):
        if p.name == "input" or (p.required and p.kind in ("field", "fields")):
            by_heading["Variables"].append(p)
        else:
            shared = next((base for base in kinds.get(p.name, object).__mro__ if base in _HEADINGS), None)
            by_heading["Outputs" if p.kind in OUTPUTS and not p.is_raster else _HEADINGS[shared]].append(p)
    if len(by_heading["Variables"]) == 1:
        by_heading = {"Input": by_heading.pop("Variables"), **by_heading}
    by_heading["Raster"].sort(key=lambda p: not p.is_raster)  # as the rest apply only once it is asked for
    return {heading: parameters for heading, parameters in by_heading.items() if parameters}


def is_main(tool: type[Tool], p: Parameter) -> bool:
    """Whether it shows without the user asking for more."""
    return p.prominent or p.required or p.name in ("input", *tool.up_front)


def clean_or_default(p: Parameter, value: Any) -> Any:
    """The clean value, or the default for one that makes no sense."""
    try:
        return p.clean(value)
    except SpilloverError:
        return p.default


def cleaned(tool: type[Tool], given: Mapping[str, Any]) -> dict[str, Any]:
    return {p.name: clean_or_default(p, given.get(p.name)) for p in tool.parameters()}


def applying(tool: type[Tool], given: Mapping[str, Any]) -> set[str]:
    """The parameters whose conditions are met. One that does not apply counts as not set, whatever its control holds.

    A choice is never implied here: K shows once the K nearest are chosen. A condition on a parameter's own value rules
    out only some of its choices, so it hides nothing.
    """
    shown = {p.name for p in tool.parameters()}
    for _ in tool.parameters():
        values = cleaned(tool, {name: value for name, value in given.items() if name in shown})
        chosen, before = tool.set_in(values), shown
        shown = {
            p.name
            for p in tool.parameters()
            if all(c.met(values, chosen) or p.name in [clause.name for clause in c.clauses] for c in p.applies)
        }
        if shown == before:
            break
    return shown


def mistakes(tool: type[Tool], given: Mapping[str, Any], fields: Sequence[str] | None) -> dict[str, str]:
    """The mistakes, under the parameters that would mend them. `given` has those that apply; `fields` may be None."""
    by_name, values = {}, cleaned(tool, given)
    for p in tool.parameters():
        try:
            _check(tool, p, given.get(p.name), values, fields)
        except SpilloverError as error:
            by_name[p.name] = str(error)
    for kind, parameters in tool.groups().items():
        if not any(p.name in by_name for p in parameters):
            try:
                tool.settings(kind, values)
            except SpilloverError as error:
                by_name.setdefault(_to_mend(tool, str(error), values, given), str(error))
    if not by_name:
        try:
            tool.create(given)
        except SpilloverError as error:
            by_name[_to_mend(tool, str(error), values, given)] = str(error)
    return by_name


def _check(tool: type[Tool], p: Parameter, given: Any, values: Mapping[str, Any], fields: Sequence[str] | None) -> None:
    if p.required and not p.is_set(values[p.name]) and not given:
        raise SpilloverError(f"Set {p.key}.")
    value = p.clean(given)
    if not p.is_set(value):
        return
    obstacle = tool.obstacle(p, values)
    if obstacle:
        raise SpilloverError(obstacle[0].upper() + obstacle[1:])
    items = value if isinstance(value, tuple) else [value]
    if p.kind in ("file", "files"):
        for path in items:
            if not os.path.isfile(path):
                raise SpilloverError(f'There is no file "{path}".')
    if fields is not None and p.kind in ("field", "fields") and p.of_layer == "input":
        match_fields(items, fields, p.combines)
    if fields is not None and p.check:
        p.check(value, [*fields, *(Path(path).stem for path in values.get("rasters", ()))])


def _to_mend(tool: type[Tool], message: str, values: Mapping[str, Any], shown: Collection[str]) -> str:
    """Of the parameters that a message names, the first that is still to be set, or else the first."""
    named = [p for p in mentioned(message, tool) if p.name in shown]
    wanted = [p for p in named if not p.is_set(values[p.name])]
    return next((p.name for p in wanted + named), tool.parameters()[0].name)


def measure(tool: type[Tool], p: Parameter, values: Mapping[str, Any], has_crs: bool) -> str | None:
    """What a distance is measured in, or None if that is UNITS."""
    known = {other.name: other for other in tool.parameters()}
    for name in p.measured_in:
        if name == "units":
            break
        if name in known and (known[name].is_set(values[name]) or "units" not in p.measured_in):
            return "the file's units" if known[name].kind == "file" else "the fields' units"
    return None if has_crs and "units" in known else "map units"
