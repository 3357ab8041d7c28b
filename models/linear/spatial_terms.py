"""What a model's spatial lags and spatial error show, in words and in a table."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...analysis.data.design.design import Kind
from ...core.calibration.lag_test import Accepted
from ...core.statistic import LEVEL, Inference, Statistic
from ...core.weights.matrix import LinkCounts, Weights
from ...reporting import Part, Section, number, p_cell, p_words, plots, range_words, references
from ...reporting.results import entries
from ..regression import overview, wording
from ..regression.statements import Verdict
from . import lag_checks
from .fit import LinearModel
from .inference import Inferred
from .lag_tests import Lag


def part(
    model: LinearModel, inferred: Inferred, tests: Mapping[str, Statistic], left_out_lag: Accepted | None = None
) -> Part:
    """The findings on the spatial terms. `left_out_lag` tests a lag that the model lacks."""
    lags, accepted, usual, results = inferred.lags, {}, {}, None
    lag_checks.check_dummies(model)
    cited = [references.INSTRUMENTS] if model.lags and model.instrumented else []
    if lags:
        accepted = {name: lag.accepted for name, lag in lags.each.items()}
        by_errors = inferred.estimates.recorded.errors.of_coefficients(model.fit)
        usual = {name: by_errors[name] for name in accepted}
        results = {
            name: {**entries(lag.accepted), "usual": usual[name], **_unwidened(lag)} for name, lag in lags.each.items()
        }
        lag_checks.check_agreement(model, lags, tests)
        if len(accepted) > 1:
            results["combined"] = {"estimate": lags.combined.estimate, **entries(lags.combined.accepted)}
        cited.append(references.CALIBRATION)
    if left_out_lag:
        accepted = {"spatial_lag": left_out_lag}
    findings = list(_findings(model, inferred, usual, tests.get("lr")))
    is_open = lags is not None and lags.combined.accepted.reaches_top  # which leaves every total impact unbounded
    section = _section(accepted, usual)
    return Part({"lag_tests": results}, findings, lambda: [section], references=cited, leading=int(is_open))


def _unwidened(lag: Lag) -> dict[str, object]:
    """What the test alone accepts, by its key in RESULTS, if the interval had to be widened."""
    return {"by_test": {"p": lag.by_test.p, "low": lag.by_test.low, "high": lag.by_test.high}} if lag.by_test else {}


def error_weights(model: LinearModel, w: Weights | None) -> Part:
    """The links and the divisor of the error's matrix, where that is not W."""
    if model.m is None or model.m is w:
        return Part()
    counts = overview.count_links(model.design.sample, model.m, "ERROR_WEIGHTS")
    divisors = {"error_divisors": [model.m.divisor]} if model.m.divisor else None
    return Part({"error_neighbours": counts, "design": divisors})


def verdict_on_lags(model: LinearModel, inferred: Inferred, left_out_lag: Accepted | None) -> Verdict | None:
    """Whether the lags matter, or a lag that was left out might. None where there is neither."""
    if left_out_lag:
        return Verdict.PARTLY if left_out_lag.p < LEVEL else Verdict.UNCLEAR
    lags = [inferred.estimates.coefficients[term.name] for term in model.fit.terms if term.kind is Kind.LAG]
    if not lags:
        return None
    is_any_clear = any(lag.rejects(LEVEL) for lag in lags)
    if inferred.lags and len(lags) > 1:
        if inferred.lags.combined.accepted.p < LEVEL:
            return Verdict.CLEAR
        return Verdict.PARTLY if is_any_clear else Verdict.UNCLEAR
    return Verdict.CLEAR if is_any_clear else Verdict.UNCLEAR


def _findings(
    model: LinearModel, inferred: Inferred, usual: Mapping[str, Inference], lr: Statistic | None
) -> Iterator[str]:
    dependent, lags, coefficients = wording.response_words(model.design), inferred.lags, inferred.estimates.coefficients
    terms = [term for term in model.fit.terms if term.kind in (Kind.LAG, Kind.ERROR)]
    none_is_clear = not any(coefficients[term.name].rejects(LEVEL) for term in terms)
    if lr and lr.p is not None and lr.p < LEVEL and len(terms) > 1 and none_is_clear:
        yield (
            f"Neighbours are clearly alike (likelihood ratio, {p_words(lr.p)}), but these data cannot tell whether that"
            " is a spatial lag or a spatial error."
        )
        return
    for term in terms:
        c = coefficients[term.name]
        evidence = _evidence(term.name, c)
        if term.kind is Kind.LAG and lags:
            yield from _tested_lag(dependent, evidence, lags.each[term.name].accepted, usual[term.name])
        elif term.kind is Kind.LAG and c.rejects(LEVEL):
            yield _neighbours_matter(dependent, c.estimate > 0, evidence)
        elif term.kind is Kind.LAG:
            yield f"There is no clear sign that {dependent} depends on its neighbours' values ({evidence})."
        elif c.p is None or c.rejects(LEVEL):
            yield (
                f"What the variables leave unexplained is {'alike' if c.estimate > 0 else 'opposite'} among"
                f" neighbours, and the model allows for it ({evidence})."
            )
        else:
            yield f"There is no clear sign that neighbours share unexplained influences ({evidence})."
    if model.spatial.likelihood and model.lags and coefficients["spatial_lag"].rejects(LEVEL):
        yield (
            "Maximum likelihood often takes an influence that neighbours share for a lag. The default METHOD has a test"
            " of the lag that does not."
        )
    if lags and len(lags.each) > 1 and lags.combined.accepted.low is not None:
        both = lags.combined.accepted
        yield (
            f"The impacts depend on the lags together, which come to {number(lags.combined.estimate, 3)}: the data"
            f" accept {lag_range(both)} ({p_words(both.p)})."
        )


def _evidence(name: str, c: Inference) -> str:
    interval = "" if c.low is None or c.high is None else f"; 95% interval: {range_words(c.low, c.high)}"
    return f"{name} = {number(c.estimate, 3)}{interval}" + ("" if c.p is None else f"; {p_words(c.p)}")


def _neighbours_matter(dependent: str, positive: bool, evidence: str) -> str:
    return (
        f"Neighbours matter: where their {dependent} is higher, a feature's own is"
        f" {'higher' if positive else 'lower'} ({evidence})."
    )


def lag_range(lag: Accepted) -> str:
    if lag.low is None or lag.high is None:
        return "no stable value"
    ends = f"any value from {number(lag.low, 3)} to {number(lag.high, 3)}"
    if lag.reaches_top and lag.reaches_bottom:
        return f"{ends}, which is the whole range"
    return f"{ends}, where effects would grow without end" if lag.reaches_top else ends


def _tested_lag(dependent: str, evidence: str, lag: Accepted, usual: Inference) -> Iterator[str]:
    if lag.low is None or lag.high is None:
        yield f"Neighbours matter, but no value of the spatial lag describes how ({evidence}). See the warnings."
        return
    reach = ""
    if lag.reaches_top:
        reach = " That is the whole range." if lag.reaches_bottom else ""
        reach += " At its top effects would grow without end, so total impacts have no limit."
    if lag.p < LEVEL:
        yield _neighbours_matter(dependent, lag.low > 0, evidence) + reach
        return
    yield f"These data cannot tell whether {dependent} depends on its neighbours' values ({evidence}).{reach}"
    if usual.rejects(LEVEL):
        yield (
            "The usual test would have called that lag significant, but it takes unmeasured influences that neighbours"
            " share for a lag; a regressor with a strong effect that differs from one neighbour to the next would"
            " sharpen it."
        )


def _section(lags: Mapping[str, Accepted], usual: Mapping[str, Inference]) -> Section:
    """The table of the lags' tests. `usual` is empty for a lag that was tested and not fitted."""
    rows = []
    for name, lag in lags.items():
        ends = ["none", "none"] if lag.low is None else [number(lag.low, 3), number(lag.high, 3)]
        rows.append([name, "calibrated", p_cell(lag.p), *ends])
        if name in usual:
            wald = usual[name]
            rows.append([name, "usual, for comparison", p_cell(wald.p), number(wald.low, 3), number(wald.high, 3)])
    remark = (
        "Each value of the lag is tested in turn, and those that the data do not reject make its interval. The usual"
        " test, from the standard error, finds lags that are not there when neighbours share unmeasured influences."
    )
    header = ["Term", "Test", "p of no lag", "95% low", "95% high"]
    return Section("Test of the spatial lag", header, rows, (0, 1), (remark,), lambda: plots.accepted_lags(lags, usual))


def several_lags(model: LinearModel, files: Sequence[str], counts: Sequence[LinkCounts]) -> Part:
    _check_conditions(model)
    described = [
        {"file": file, **entries(links), "largest_weight": abs(w.matrix.data).max()}
        for file, links, w in zip(files, counts, model.lags)
    ]
    return Part({"lags": described}, references=[references.SEVERAL_LAGS])


def _check_conditions(model: LinearModel) -> None:
    assert model.multiplier
    notes = model.design.sample.notes
    if not model.instrumented:
        largest = max(np.abs(w.matrix.data).max() for w in model.lags)
        notes.warn(
            "Least squares is consistent for spatial lags only when every weight is small, and the largest here is"
            f" {largest:.3g}.",
            "Unless every feature has very many neighbours, use METHOD=iv.",
        )
    separate = (np.sum([(w.counts > 0) | (w.T.counts > 0) for w in model.lags], axis=0) <= 1).all()
    combine, strengths = np.max if separate else np.sum, np.abs(model.multiplier.coefficients)
    size = min(combine(strengths * [w.norms[side] for w in model.lags]) for side in (0, 1))
    if size >= 1:
        size = min(size, combine(strengths * [w.spectral_norm for w in model.lags]))
    if size >= 1:
        notes.warn(
            f"The lag coefficients times the norms of their weights come to {size:.3g}, not below 1, so the model may"
            " not be stable.",
            "Drop a lag, or use weights that overlap less.",
        )
