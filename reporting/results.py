"""The RESULTS file."""

import dataclasses
import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core import VERSION
from ..files.results_file import FORMAT
from .output import RunOutput


def entries(record: Any) -> dict[str, Any]:
    """A dataclass's fields as keys of RESULTS. One whose default is None is left out while it is None."""
    pairs = ((field, getattr(record, field.name)) for field in dataclasses.fields(record))
    return {field.name: value for field, value in pairs if value is not None or field.default is not None}


def plain(value: Any) -> Any:
    """The value as strict JSON holds it: with no numpy types, and None for NaN and infinity."""
    if callable(value):
        value = value()
    if dataclasses.is_dataclass(value):
        value = entries(value)
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def assemble(tool: str, parameters: Mapping[str, object], output: RunOutput) -> dict[str, Any]:
    sample = output.sample
    rows = {"n": sample.n, "dropped": sample.dropped, "dropped_by_cause": sample.left_out}
    head = {"format": FORMAT, "tool": tool, "version": VERSION, "parameters": parameters}
    notes = {
        "answer": output.answer or None,
        "findings": output.findings(),
        "warnings": sample.notes.warnings,
        "notes": sample.notes.remarks,
    }
    return plain({**head, **(rows if sample.reading.count else {}), **output.results(), **notes})


def as_json(results: Mapping[str, Any]) -> str:
    return json.dumps(results, indent=1, allow_nan=False) + "\n"
