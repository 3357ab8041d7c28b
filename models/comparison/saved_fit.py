"""What a model's RESULTS file says that it found, for setting it beside others."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import PureWindowsPath
from typing import Any

from ...core.statistic import Inference
from ...files.results_file import ResultsFile, is_number
from ..families import Description, family_of

IMPACTS = ("direct", "indirect", "total")


@dataclass(frozen=True)
class SavedFit:
    """A model as its file has it. `impacts` are by kind and then by term. Version 0.1.0 wrote no `fingerprints`.

    `tested_lags` have tests of their own, so that their standard errors, and those of the impacts, would mislead.
    """

    description: Description
    dependent: str
    fingerprints: dict[str, Any]
    layer: str
    n: int
    left_out: dict[str, Any]
    errors: str
    coefficients: dict[str, Inference]
    impacts: dict[str, dict[str, Inference]]
    tested_lags: list[str]
    fit: dict[str, float]
    absorbed: list[str]
    case_weights: str
    cluster: str
    neighbours: str
    withheld: str
    warnings: int


def read_fit(file: ResultsFile) -> SavedFit:
    description = family_of(file).describe(file)
    file.require(is_number(file.get("n", int)), "n")
    return SavedFit(
        description,
        dependent=file.get("dependent", str),
        fingerprints=file.optional("fingerprints", dict),
        layer=file.optional("parameters/INPUT", str),
        n=file.get("n", int),
        left_out=file.optional("dropped_by_cause", dict),
        errors=file.get("se", str),
        coefficients=file.coefficients(),
        impacts={kind: file.impacts(kind) for kind in IMPACTS if file.optional("impacts", dict)},
        tested_lags=list(file.optional("lag_tests", dict)),
        fit={key: value for key, value in file.get("fit", dict).items() if is_number(value)},
        absorbed=list(map(str, file.optional("design/absorbed", list))),
        case_weights=file.optional("design/case_weights", str),
        cluster=file.optional("parameters/CLUSTER", str),
        neighbours=_neighbours(file.get("parameters", dict)),
        withheld=file.optional("withheld", str),
        warnings=len(file.optional("warnings", list)),
    )


def _neighbours(parameters: dict[str, Any]) -> str:
    files = parameters.get("WEIGHTS") or parameters.get("ERROR_WEIGHTS")
    if files:
        paths = files if isinstance(files, list) else [files]
        return ", ".join(PureWindowsPath(str(path)).name for path in paths)
    rule, band = str(parameters.get("NEIGHBOURS", "")), parameters.get("DISTANCE")
    if rule == "knn":
        return f"{parameters.get('K')} nearest"
    return f"within {band:,.6g}" if rule == "band" and is_number(band) else rule
