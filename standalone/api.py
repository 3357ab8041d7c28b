"""The tools as Python functions."""

from __future__ import annotations

import inspect
import os
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import fields
from functools import cached_property
from typing import Any, Union

import numpy as np
import pyarrow as pa

from ..core import Notes, threads
from ..core.statistic import Inference
from ..files.formats import Limitations
from ..files.layer import Request
from ..files.locations import in_memory
from ..files.results_file import HeldResults
from ..files.tables import Table
from ..files.weights.weights_file import WeightsFile
from ..processing_algorithms import TOOLS
from ..processing_algorithms.definition import LAYER_OUTPUTS, Parameter
from ..processing_algorithms.running import Run, execute
from ..reporting import Tested
from . import given_weights, model_frames
from .frames import FrameLayer
from .layers import holds_moments
from .opening import open_layer
from .rasters import Rasterio
from .writing import FileWriter, arrow_column, destination, input_table

_TYPES: dict[str, Any] = {"integer": int, "number": float, "flag": bool}
_TYPES |= dict.fromkeys(["field", "text", "choice", "crs"], str)
_TYPES |= {"fields": Sequence[str], "choices": Sequence[str], "files": Sequence[os.PathLike[str]], "layer": Any}
_TYPES |= {"numbers": Sequence[Union[float, str]], "texts": Sequence[str]}


class Result:
    """What a tool found. Layers and the report are worked out when first asked for.

    A model's `params`, `bse`, `pvalues`, `conf_int`, `cov_params` and `test` have the inference that its findings rest
    on, which is calibrated unless another was chosen.
    """

    def __init__(self, run: Run, weights: Mapping[str, WeightsFile]) -> None:
        self._run, self._weights = run, weights

    def to_dict(self) -> dict[str, Any]:
        """The content of the RESULTS file."""
        return self._run.results()

    @property
    def warnings(self) -> list[str]:
        return list(self._run.output.sample.notes.warnings)

    @cached_property
    def layer(self) -> Any:
        """The input with the new fields: a GeoDataFrame, or a DataFrame if there is no geometry."""
        import pandas as pd

        layer, new = self._run.output.sample.source.layer, self._run.new_fields()
        nullable = {pa.int64(): pd.Int64Dtype(), pa.int32(): pd.Int32Dtype(), pa.int16(): pd.Int16Dtype()}
        nullable[pa.bool_()] = pd.BooleanDtype()

        def series(column: Any) -> Any:
            return column.to_pandas(types_mapper=nullable.get if column.null_count else None).array

        if isinstance(layer, FrameLayer):
            frame, wkb, located = layer.frame, None, layer.geometry is not None
        else:
            table, wkb = input_table(layer)
            frame = pd.DataFrame({name: series(table.column(name)) for name in table.column_names})
            located = wkb is not None
            for field in filter(holds_moments, table.schema):
                with suppress(ValueError):  # times in several zones have no common type, and stay text
                    frame[field.name] = pd.to_datetime(frame[field.name], format="ISO8601")
        columns = Limitations(None, Notes()).named(new, map(str, frame.columns)).columns
        frame = frame.assign(**{column.name: series(arrow_column(column)) for column in columns})
        if wkb is not None:
            return self._located(frame, wkb.to_numpy(zero_copy_only=False))
        if located:
            return frame.set_crs(new.crs, allow_override=True) if new.crs else frame
        return self._located(frame, new.wkb(slice(None))) if new.located else frame

    @cached_property
    def coefficients(self) -> Any:
        """A model's `coefficients` in RESULTS, as a DataFrame indexed by term."""
        return _frame(self._table("coefficients")).set_index("term")[[field.name for field in fields(Inference)]]

    @property
    def _tested(self) -> Tested:
        if self._run.output.tested is None:
            raise AttributeError(f"{self._run.tool.name} has no coefficients")
        return self._run.output.tested

    @property
    def params(self) -> Any:
        """The estimates, as a Series by term."""
        return model_frames.estimates(self._tested.coefficients)["estimate"]

    @property
    def bse(self) -> Any:
        """The standard errors, as a Series by term."""
        return model_frames.estimates(self._tested.coefficients)["se"]

    @property
    def pvalues(self) -> Any:
        """The p-values, as a Series by term. That of an instrumented lag is from its own test."""
        return model_frames.estimates(self._tested.coefficients)["p"]

    def conf_int(self, alpha: float = 0.05) -> Any:
        """The intervals' ends, as a DataFrame by term. A lag with its own test has one only at the default level."""
        return model_frames.intervals(self._tested, alpha)

    def cov_params(self) -> Any:
        """The covariance of the estimates, as a DataFrame."""
        return model_frames.covariance(self._tested)

    @property
    def impacts(self) -> Any:
        """The direct, indirect and total impacts, as a DataFrame by term and kind; empty if nothing spills over."""
        return model_frames.impacts(self._run.output.results().get("impacts", {}))

    @property
    def tests(self) -> Any:
        """The tests that apply, as a DataFrame by their keys in RESULTS. One from `test` goes by its text."""
        return model_frames.tests(self.to_dict().get("tests", {}))

    @threads.at_work()
    def test(self, restrictions: str | Sequence[str]) -> Any:
        """The test of a restriction such as "a = b", or of a list, as a Series with `statistic`, `df` and `p`."""
        text = restrictions if isinstance(restrictions, str) else " & ".join(restrictions)
        return model_frames.one_test(self._tested.test(text), text)

    def predict(self, new: Any = None, **options: Any) -> Result:
        """The result of the predict tool on a `new` layer, or on the model's own. Its `layer` has the field `value`.

        A model of a measurement values new rows from those that it was fitted on, unless `known` is another, or None.
        """
        from ..models.families import wants_known

        own, held = self._run.tool.input, HeldResults.of(self._run.output.title or self._run.tool.title, self.to_dict())
        if wants_known(held.file, new is not None and new is not own):
            options.setdefault("known", own)
        return function("predict")(own if new is None else new, model=self, **options)

    @cached_property
    def links(self) -> Any:
        """The links of weights, distances or inspect, as a GeoDataFrame of lines."""
        table = self._table("links")
        return self._located(_frame(table), table.wkb(slice(None)))

    @cached_property
    def units(self) -> Any:
        """A panel's units, with their effects or gaps: a GeoDataFrame, or a DataFrame if they have no geometry."""
        table = self._table("unit_output")
        return self._located(_frame(table), table.wkb(slice(None)), table.crs) if table.located else _frame(table)

    def _table(self, name: str) -> Table:
        if name not in self._run.output.tables():
            raise AttributeError(f"{self._run.tool.name} has no {name}")
        return self._run.output.tables()[name]()

    def _located(self, frame: Any, wkb: Any, crs: str | None = None) -> Any:
        import geopandas

        reading = self._run.output.sample.reading
        crs = crs or reading.crs or reading.source.layer.crs
        shapes = geopandas.GeoSeries.from_wkb(np.asarray(wkb, object), index=frame.index, crs=crs)
        return geopandas.GeoDataFrame(frame, geometry=shapes)

    def report(self) -> str:
        """The report, as HTML."""
        return self._run.report()

    def summary(self) -> str:
        """Every finding and table, as text."""
        return self._run.summary()

    def _log(self, more: str) -> str:
        """The text for a log. Where that is short, `more` says how to get the rest."""
        return self._run.summary(self._run.tool.outputs.verbose, more)

    def __repr__(self) -> str:
        return self._log("For the other findings and tables, print summary().")

    def _repr_html_(self) -> str:
        from ..reporting.report import for_notebook

        return for_notebook(self._run.output, self._run.tool.outputs.verbose)


def _frame(table: Table) -> Any:
    import pandas as pd

    return pd.DataFrame({column.name: column.values for column in table.columns})


def run_tool(name: str, values: Mapping[str, Any], aliases: Mapping[str, str] | None = None) -> Result:
    """The result of a tool. Any `aliases` take the place of those that the input's fields have."""
    values, objects = _without_objects(TOOLS[name].parameters(), values)
    tool, notes = TOOLS[name].create(values), Notes()
    places = {key: destination(text) for key, text in tool.destinations(*LAYER_OUTPUTS).items()}
    layer = open_layer(tool.input, Request(notes, tool.sample.encoding, tool.mentioned))
    if aliases:
        vars(layer).update(aliases=aliases)
    opened = {key: given_weights.for_layer(file, layer) for key, file in objects.items()}
    if not layer.source and tool.input is not None:
        notes.unrepeated.append("the input (a data frame)")
    layers = {"input": layer}
    for p in tool.other_layers():
        layers[p.name] = open_layer(tool.values[p.name], Request(notes))
        if not layers[p.name].source:
            notes.unrepeated.append(f"{p.key} (a data frame)")
    if any(isinstance(item, HeldResults) for item in (values.get("model"), *tool.values.get("models", ()))):
        notes.unrepeated.append("the models (given in Python)")
    if opened:
        notes.unrepeated.append("the weights (given in Python)")
    return Result(execute(tool, layers, notes, FileWriter(places, layer, notes), Rasterio(), opened), objects)


def _without_objects(
    parameters: Sequence[Parameter], given: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, WeightsFile]]:
    """The values with a name in place of any weights or models that are not a path, and the weights by that name."""
    values, objects = dict(given), dict[str, WeightsFile]()
    for p in parameters:
        if not (p.takes_links or p.takes_results) or values.get(p.name) is None:
            continue
        several = isinstance(values[p.name], (list, tuple, set, Iterator))
        items = list(values[p.name]) if several else [values[p.name]]
        for position, item in enumerate(items):
            if p.takes_results and isinstance(item, Result):
                items[position] = HeldResults.of(item._run.output.title or item._run.tool.title, item.to_dict())
                objects |= {} if several else item._weights
            elif p.takes_links and item is not None and not isinstance(item, (str, os.PathLike)):
                label = f"{p.key} {position + 1}" if several else p.key
                items[position] = in_memory(label)
                weights = item._run if isinstance(item, Result) else item
                objects[items[position]] = given_weights.as_links(weights, label)
        values[p.name] = items if several else items[0]
    return values, objects


def _described(p: Parameter) -> str:
    choices = f" One of {', '.join(map(repr, p.choices))}." if p.choices else ""
    text = p.help + choices
    if p.kind == "layer":
        text += " A GeoDataFrame, a DataFrame, or the path of a layer or table."
    if p.takes_results:
        text += " Or what a model's function returned."
    if p.takes_links:
        text += " Or a libpysal W or Graph, a square matrix, or the result of weights or distances."
    return f"{p.name}\n{textwrap.fill(text, 88, initial_indent='    ', subsequent_indent='    ')}"


def function(name: str) -> Callable[..., Result]:
    """A function whose signature and help come from the tool's definition."""
    tool = TOOLS[name]
    positional = [tool.parameters()[0].name, "formula"]
    arguments = [
        inspect.Parameter(
            p.name,
            inspect.Parameter.POSITIONAL_OR_KEYWORD if p.name in positional else inspect.Parameter.KEYWORD_ONLY,
            default=inspect.Parameter.empty if p.required else p.default,
            annotation=_TYPES.get(p.kind, os.PathLike),
        )
        for p in sorted(tool.parameters(), key=lambda p: p.name not in positional)
    ]
    signature = inspect.Signature(arguments, return_annotation=Result)

    def call(*args: Any, **kwargs: Any) -> Result:
        return run_tool(name, signature.bind(*args, **kwargs).arguments)

    introduction = "\n\n".join(textwrap.fill(paragraph, 88) for paragraph in tool.help().split("\n\n"))
    call.__doc__ = f"{introduction}\n\nParameters\n----------\n" + "\n".join(map(_described, tool.parameters()))
    call.__name__ = call.__qualname__ = name
    call.__module__ = __name__.partition(".")[0]
    call.__signature__ = signature  # type: ignore[attr-defined]
    return call
