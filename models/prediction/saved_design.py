"""Reading a model back from its RESULTS file, to predict with it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from ...analysis.inference.saved_uncertainty import SavedUncertainty, read_uncertainty
from ...core.errors import SpilloverError
from ...core.estimators.families import FAMILIES, Family
from ...core.notes import clipped
from ...files.results_file import ResultsFile, is_number
from ...files.values import constants
from ...files.values.formula import Formula, Variable, parse
from ...files.values.model_matrix import in_regime

_KINDS = ("ols", "lag", "error", "sarar", "multilag", "glm")


@dataclass(frozen=True)
class SavedModel:
    """`wholes` has each coefficient's term before it was split, and its place among the `regimes`' levels, or 0."""

    kind: str
    coefficients: dict[str, float]
    lags: list[float]
    response: Variable
    terms: Formula
    lag_only: Formula
    levels: dict[str, list[str]]
    durbin: dict[str, str]
    divisors: list[float]
    parameters: dict[str, Any]
    spread: SavedUncertainty | None
    constants: dict[str, list[float]]
    rows: int  # of the layer that it was fitted on
    links: int | None  # among them, if none was left out
    regimes: Variable | None
    wholes: dict[str, tuple[str, int]]
    error: float | None
    error_divisors: list[float]
    family: Family | None
    offset: Variable | None  # the logarithm of the exposure
    outcome_words: list[str]  # where the outcome was text

    @property
    def spreads(self) -> bool:
        """Whether a feature's prediction depends on the others' regressors."""
        return bool(self.lags or self.durbin)

    @property
    def variables(self) -> list[Variable]:
        """All that a prediction needs."""
        more = filter(None, [self.regimes, self.offset])
        return list(dict.fromkeys([*self.terms.variables, *self.lag_only.variables, *more]))


def _check_usable(file: ResultsFile) -> None:
    saved, name = file.content, file.name
    if saved.get("tool") == "panel":
        raise SpilloverError(
            f"Nothing can be predicted from {name}: a panel model needs the effects of each unit and period, and its"
            " results file keeps no units. The fit's output layer has each row's prediction, and its coefficients or"
            " impacts say what a change does."
        )
    if saved.get("tool") not in (*_KINDS, "auto"):
        raise file.not_a_model()
    if saved.get("withheld"):
        raise SpilloverError(f"Predictions from {name} are withheld: {clipped(str(saved['withheld']), 200)}.")
    if file.part(saved, "design", dict).get("absorbed"):
        raise SpilloverError(
            f"Nothing can be predicted from {name}: its results file does not keep the absorbed effects. The fit's"
            " output layer has each row's prediction. For a what-if, fit it with C(field) in a FORMULA in place of"
            " ABSORB."
        )


def read_model(file: ResultsFile) -> SavedModel:
    saved, require, part = file.content, file.require, file.part
    _check_usable(file)
    require(saved.get("model") in _KINDS, "model")
    coefficients = {}
    for term, entry in part(saved, "coefficients", dict).items():
        value = entry.get("estimate") if isinstance(entry, dict) else None
        require(is_number(value), term)
        coefficients[term] = float(value or 0)
    rho = coefficients.pop("spatial_error", None)
    lags: dict[str, float] = {}
    while (term := "spatial_lag" + (f"_{len(lags) + 1}" if lags else "")) in coefficients:
        lags[term] = coefficients.pop(term)
    require(bool(lags) == (saved["model"] in ("lag", "sarar", "multilag")), "spatial_lag")
    design = part(saved, "design", dict)
    levels, durbin = part(design, "levels", dict), part(design, "durbin", dict)
    split = part(design, "regimes", dict) if "regimes" in design else None
    for own in [*levels.values(), *([split.get("levels")] if split else [])]:
        require(isinstance(own, list) and all(isinstance(level, str) for level in own), "levels")
        require(0 < len(own) == len(set(own)), "levels")
    require(all(isinstance(base, str) and (split or term in coefficients) for term, base in durbin.items()), "durbin")
    fields = part(design, "fields", list)
    require(all(isinstance(field, str) for field in fields), "fields")
    order = saved.get("covariance")
    require(not isinstance(order, list) or len(order) == len(saved["coefficients"]), "coefficients")

    def formula(key: str, pattern: str = "{}") -> Formula:
        """What was categorical in the fit stays so, even if a new layer's values happen to look like numbers."""
        try:
            found = parse(pattern.format(part(design, key, str)), fields, response="~" in pattern)
        except SpilloverError:
            require(False, key)
        terms = (tuple(replace(v, categorical=v.name in levels) for v in term) for term in found.terms)
        require(all(v.name in levels for v in found.variables if v.categorical), "levels")
        return replace(found, terms=tuple(terms))

    response, terms, lag_only = formula("response", "{} ~ 1").response, formula("terms"), formula("lag_only")
    assert response
    require(not response.categorical, "response")
    known = part(design, "constants", dict) if "constants" in design else {}
    require(all(_has_constants(variable, known) for variable in (response, *terms.variables)), "constants")
    divisors, parameters = part(design, "divisors", list), part(saved, "parameters", dict)
    of_error = divisors if "error_neighbours" not in saved else []
    if "error_divisors" in design:
        of_error = part(design, "error_divisors", list)
    require(all(isinstance(d, (int, float)) and 1e-100 < d < 1e100 for d in divisors + of_error), "divisors")
    require(len(divisors) in (0, max(len(lags), 1)), "divisors")
    regimes, wholes = None, {name: (name, 0) for name in coefficients}
    if split:
        by = part(split, "field", str)
        regimes = replace(Variable.of_field(by), name=f"The REGIMES field {by}", categorical=True)
        levels, wholes = levels | {regimes.name: split["levels"]}, _unsplit(coefficients, by, split["levels"])
        require(len(wholes) == len(coefficients), "regimes")
    counts = saved.get("neighbours")
    links = counts.get("links") if isinstance(counts, dict) and not saved.get("dropped") else None
    is_glm = saved["model"] == "glm"
    require(not is_glm or part(saved, "family", str) in FAMILIES, "family")
    exposure = file.optional(design, "exposure", str) if is_glm else ""
    return SavedModel(
        kind=saved["model"],
        coefficients=coefficients,
        lags=list(lags.values()),
        response=response,
        terms=terms,
        lag_only=lag_only,
        levels=levels,
        durbin=durbin,
        divisors=divisors,
        parameters=parameters,
        spread=read_uncertainty(saved, list(lags)),
        constants=known,
        rows=sum(saved[key] for key in ("n", "dropped") if isinstance(saved.get(key), int)),
        links=links if isinstance(links, int) else None,
        regimes=regimes,
        wholes=wholes,
        error=rho,
        error_divisors=of_error[:1],
        family=FAMILIES[saved["family"]] if is_glm else None,
        offset=Variable(f"log({exposure})", (("field", exposure), ("function", "log"))) if exposure else None,
        outcome_words=list(map(str, file.optional(design, "outcome_words", list))),
    )


def _unsplit(names: Iterable[str], field: str, levels: list[str]) -> dict[str, tuple[str, int]]:
    prefixes = [in_regime(field, level, "") for level in levels]
    return {
        name: (name.removeprefix(prefix), r)
        for name in names
        for r, prefix in enumerate(prefixes)
        if name.startswith(prefix)
    }


def _has_constants(variable: Variable, known: dict[str, Any]) -> bool:
    for (_, before), (step, name) in zip(variable.program, variable.program[1:]):
        if step in constants.STEPS:
            own, count = known.get(name), constants.count(step, int(before) if step == "poly" else 1)
            if not (
                isinstance(own, list)
                and len(own) == count
                and all(isinstance(c, (int, float)) and abs(c) < 1e300 for c in own)
            ):
                return False
    return True
