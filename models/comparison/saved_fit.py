"""What a model's RESULTS file says that it found, for setting it beside others."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from ...core.statistic import Inference
from ...files.results_file import ResultsFile, is_number

IMPACTS = ("direct", "indirect", "total")


@dataclass(frozen=True)
class SavedFit:
    """`impacts` are by kind and then by term. A file of version 0.1.0 has no `fingerprints`.

    `tested_lags` have tests of their own, so that their standard errors, and those of the impacts, would mislead.
    """

    kind: str
    method: str
    family: str | None
    dependent: str
    fingerprints: dict[str, Any]
    quasi_likelihood: bool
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
    exposure: str
    cluster: str
    neighbours: str
    panel: dict[str, Any]
    withheld: str
    warnings: int


def read_fit(file: ResultsFile) -> SavedFit:
    saved = file.content
    if "coefficients" not in saved and "design" not in saved:
        raise file.not_a_model()
    optional = file.optional
    design, parameters = file.part(saved, "design", dict), file.part(saved, "parameters", dict)
    by_term = optional(saved, "impacts", dict)
    impacts = {
        kind: {term: _unbounded(_inference(file, file.part(by_term, term, dict).get(kind), term)) for term in by_term}
        for kind in IMPACTS
    }
    file.require(is_number(saved.get("n")) and file.part(saved, "coefficients", dict), "n")
    return SavedFit(
        kind=file.part(saved, "model", str),
        method=file.part(saved, "method", str),
        family=optional(saved, "family", str) or None,
        dependent=file.part(saved, "dependent", str),
        fingerprints=optional(saved, "fingerprints", dict),
        quasi_likelihood=optional(saved, "quasi_likelihood", bool),
        layer=optional(parameters, "INPUT", str),
        n=file.part(saved, "n", int),
        left_out=optional(saved, "dropped_by_cause", dict),
        errors=file.part(saved, "se", str),
        coefficients={term: _inference(file, entry, term) for term, entry in saved["coefficients"].items()},
        impacts=impacts if by_term else {},
        tested_lags=list(optional(saved, "lag_tests", dict)),
        fit={key: value for key, value in file.part(saved, "fit", dict).items() if is_number(value)},
        absorbed=list(map(str, optional(design, "absorbed", list))),
        case_weights=optional(design, "case_weights", str),
        exposure=optional(design, "exposure", str),
        cluster=optional(parameters, "CLUSTER", str),
        neighbours=_neighbours(parameters),
        panel=optional(saved, "panel", dict),
        withheld=optional(saved, "withheld", str),
        warnings=len(optional(saved, "warnings", list)),
    )


def _inference(file: ResultsFile, entry: Any, term: str) -> Inference:
    file.require(isinstance(entry, dict) and is_number(entry.get("estimate")), term)
    others = [entry.get(key) for key in ("se", "z", "p", "low", "high", "df")]
    file.require(all(value is None or is_number(value) for value in others), term)
    return Inference(float(entry["estimate"]), *others)


def _unbounded(impact: Inference) -> Inference:
    """JSON has no infinity. A tested impact that lacks an end has none."""
    if impact.p is None:
        return impact
    low, high = -math.inf if impact.low is None else impact.low, math.inf if impact.high is None else impact.high
    return Inference(impact.estimate, impact.se, impact.z, impact.p, low, high, impact.df)


def _neighbours(parameters: dict[str, Any]) -> str:
    files = parameters.get("WEIGHTS") or parameters.get("ERROR_WEIGHTS")
    if files:
        paths = files if isinstance(files, list) else [files]
        return ", ".join(str(path).replace("\\", "/").rpartition("/")[2] for path in paths)
    rule, band = str(parameters.get("NEIGHBOURS", "")), parameters.get("DISTANCE")
    if rule == "knn":
        return f"{parameters.get('K')} nearest"
    return f"within {band:,.6g}" if rule == "band" and is_number(band) else rule
