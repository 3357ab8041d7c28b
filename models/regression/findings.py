"""What a regression means, in plain words."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from ...analysis.data.design.terms import Kind
from ...core.calibration.lag_test import Accepted
from ...core.notes import listing
from ...core.statistic import Inference
from ...reporting.formatting import LEVEL, number, p_words, range_words
from ..linear.diagnostics import correlated
from .estimates import Regression

_MOST_EFFECTS = 5
_MOST_UNCLEAR = 3
_USE_PREDICT = " The predict tool shows what a change in a field does."


class Phrasing(NamedTuple):
    """For a regressor's name: the sentence on its `clear` effect, and the interval of one that is `unclear`."""

    clear: Callable[[str], str]
    unclear: Callable[[str], str]


def findings(regression: Regression, next_model: str, phrasing: Phrasing | None = None) -> list[str]:
    """`next_model` is what to try if the residuals are still correlated."""
    phrasing = phrasing or Phrasing(partial(_effect, regression), partial(_interval, regression))
    found = [*_effects(regression, phrasing), *_spatial_terms(regression)]
    if regression.model.design.transform.theta is None:  # random effects would count as explained
        found.append(_share(regression))
    hausman = regression.tests.get("hausman")
    if hausman and hausman.p is not None and hausman.p < LEVEL and not regression.model.design.sample.panel:
        found.append(
            f"Least squares gives other coefficients than this model (Hausman test, {p_words(hausman.p)}), though both"
            " should be right if it were. A variable may be missing, or the errors follow another pattern: try DURBIN"
            " terms, or the ols tool."
        )
    if _still_correlated(regression):
        name = {"hac": "HAC", "calibrated": "calibrated"}.get(regression.errors.kind)
        allowed = f"; the {name} standard errors allow for that" if name else ""
        advice = f" To model the correlation, try {next_model}." if next_model else ""
        found.append(f"The residuals of neighbours are still correlated{allowed}.{advice}")
    return found


def _still_correlated(regression: Regression) -> bool:
    return correlated(regression.tests, LEVEL)


def _spatial_terms(regression: Regression) -> Iterator[str]:
    dependent, lags, lr = regression.model.design.response, regression.lags, regression.tests.get("lr")
    spatial = [regression.coefficients[t.name] for t in regression.model.terms if t.kind in (Kind.LAG, Kind.ERROR)]
    if lr and lr.p is not None and lr.p < LEVEL and len(spatial) > 1 and not any(c.rejects(LEVEL) for c in spatial):
        yield (
            f"Neighbours are clearly alike (likelihood ratio, {p_words(lr.p)}), but these data cannot tell whether that"
            " is a spatial lag or a spatial error."
        )
        return
    for term in regression.model.terms:
        c = regression.coefficients[term.name]
        said = f"{term.name} = {number(c.estimate, 3)}" + ("" if c.p is None else f", {p_words(c.p)}")
        if term.kind is Kind.LAG and lags:
            yield from _tested_lag(dependent, said, lags.each[term.name].accepted, regression.usual_lags[term.name])
        elif term.kind is Kind.LAG and c.rejects(LEVEL):
            yield _neighbours_matter(dependent, c.estimate > 0, said)
        elif term.kind is Kind.LAG:
            yield f"There is no clear sign that {dependent} depends on its neighbours' values ({said})."
        elif term.kind is Kind.ERROR and (c.p is None or c.rejects(LEVEL)):
            yield (
                f"What the variables leave unexplained is {'alike' if c.estimate > 0 else 'opposite'} among"
                f" neighbours, and the model allows for it ({said})."
            )
        elif term.kind is Kind.ERROR:
            yield f"There is no clear sign that neighbours share unexplained influences ({said})."
    model = regression.model
    if model.method == "ml" and model.lags and regression.coefficients["spatial_lag"].rejects(LEVEL):
        yield (
            "Maximum likelihood often takes an influence that neighbours share for a lag. The default METHOD has a test"
            " of the lag that does not."
        )
    if lags and len(lags.each) > 1 and lags.combined.accepted.low is not None:
        both = lags.combined.accepted
        yield (
            f"The impacts depend on the lags together, which come to {number(lags.combined.estimate, 3)}"
            f" ({p_words(both.p)}): the data accept {lag_range(both)}."
        )


def _neighbours_matter(dependent: str, positive: bool, said: str) -> str:
    return (
        f"Neighbours matter: where their {dependent} is higher, a feature's own is"
        f" {'higher' if positive else 'lower'} ({said})."
    )


def lag_range(lag: Accepted) -> str:
    if lag.low is None or lag.high is None:
        return "no stable value"
    ends = f"any value from {number(lag.low, 3)} to {number(lag.high, 3)}"
    if lag.reaches_top and lag.reaches_bottom:
        return f"{ends}, which is the whole range"
    return f"{ends}, where effects would grow without end" if lag.reaches_top else ends


def _tested_lag(dependent: str, said: str, lag: Accepted, usual: Inference) -> Iterator[str]:
    if lag.low is None or lag.high is None:
        yield f"Neighbours matter, but no value of the spatial lag describes how ({said}). See the warnings."
        return
    if lag.p < LEVEL:
        yield f"{_neighbours_matter(dependent, lag.low > 0, said)} The data accept {lag_range(lag)}."
    else:
        yield (
            f"These data cannot tell whether {dependent} depends on its neighbours' values ({said}). They accept"
            f" {lag_range(lag)}."
        )
        if usual.rejects(LEVEL):
            yield (
                "The usual test would have called that lag significant, but it takes unmeasured influences that"
                " neighbours share for a lag; a regressor with a strong effect that differs from one neighbour to the"
                " next would sharpen it."
            )
    if not lag.low <= usual.estimate <= lag.high:
        yield "The estimate of the lag lies outside that range, as it can when instruments are weak. Trust the range."


def _effects(regression: Regression, phrasing: Phrasing) -> Iterator[str]:
    design, impacts, effects = regression.model.design, regression.impacts, regression.effects
    if regression.model.withheld:
        yield "The model did not settle, so the effects of the variables cannot be read from it. See the warnings."
        return
    terms, (clear, unclear) = design.regressors, verdicts(regression)
    yield from map(phrasing.clear, clear[:_MOST_EFFECTS])
    yield from _listed("Also significant at 5%", clear[_MOST_EFFECTS:])
    local = [name for name in unclear if impacts and impacts[name].direct.rejects(LEVEL)]
    yield from _listed("A clear effect at the feature itself, but the data cannot tell the overall one", local)
    unknown = [name for name in unclear if name not in local]
    for name in unknown[:_MOST_UNCLEAR]:
        low, high = effects[name].low, effects[name].high
        allowed = "" if low is None or high is None else f" (95% interval: {phrasing.unclear(name)})"
        yield f"These data cannot tell whether {design.label(name)} has an effect{allowed}."
    yield from _listed("Nor can they tell for", unknown[_MOST_UNCLEAR:])
    yield from _lost(regression, unclear)
    mixed = (
        [name for name, own in zip(design.names, design.regimes.mixed) if own and name in terms]
        if design.regimes
        else []
    )
    yield from _listed("These terms also stand for one that their regime lacks, so they cannot be read alone", mixed)
    yield from _listed(
        "These terms share a field or multiply fields, so none is a variable's effect by itself",
        [name for name, term in terms.items() if term.entangled and name not in mixed],
        _USE_PREDICT,
    )
    baseless = [name for name, term in terms.items() if term.kind is Kind.LEVEL and not design.has_level]
    yield from _listed("With no intercept there is no common base for these levels", baseless, _USE_PREDICT)


def verdicts(regression: Regression) -> tuple[list[str], list[str]]:
    """Of the terms that can be read alone: those with a clear effect, the clearest first, and the others."""
    design, effects = regression.model.design, regression.effects
    readable = [
        name
        for name, term in design.regressors.items()
        if name in effects
        and term.testable
        and not term.entangled
        and (design.has_level or term.kind is not Kind.LEVEL)
    ]
    clear = sorted((name for name in readable if effects[name].rejects(LEVEL)), key=lambda n: -abs(effects[n].z or 0))
    return clear, [name for name in readable if name not in clear]


def _lost(regression: Regression, unclear: list[str]) -> Iterator[str]:
    """Why effects that ordinary errors would have called significant are not."""
    if regression.errors.kind != "calibrated" and not regression.lags:
        return
    others, effects = regression.other_effects, regression.effects
    robust = others.get("hc1", {})
    lost = [
        name for name in unclear if effects[name].p is not None and others.get("classic", effects)[name].rejects(LEVEL)
    ]
    if not lost:
        return
    by_chance = not any(robust[name].rejects(LEVEL) for name in lost)
    if by_chance and regression.goodness.dispersion:
        why = "they take the outcome to vary just as chance would make it, and here it varies more"
        cure = "more features, or variables that explain more,"
    elif by_chance:
        why = "they take every feature to be equally reliable, and here a few features carry the result"
        cure = (
            "more features" if regression.model.link else "a transformation that tames outliers, such as a logarithm,"
        )
    elif regression.model.design.sample.panel:
        why = "they count every row as fresh evidence, and leave no room for shocks that last or that neighbours share"
        cure = "more units, or variables that change more within them,"
    elif _still_correlated(regression) or regression.model.m is not None or regression.lags:
        why = "they count every feature as fresh evidence, and here nearby features largely repeat each other"
        cure = "data from a wider area, or variables that explain the broad pattern,"
    else:
        why = "they leave no room for dependence over long distances, and the evidence is too slight to survive that"
        cure = "more features, or variables that explain more,"
    yield (
        f"Ordinary standard errors would have called {listing(lost, most=10)} significant, but {why}; {cure} would"
        " sharpen the answer."
    )


def _listed(opening: str, names: list[str], closing: str = "") -> Iterator[str]:
    if names:
        yield f"{opening}: {listing(names, most=10)}.{closing}"


def _interval(regression: Regression, name: str) -> str:
    effect = regression.effects[name]
    assert effect.low is not None and effect.high is not None
    return range_words(effect.low, effect.high)


def _effect(regression: Regression, name: str) -> str:
    term, effect = regression.model.design.regressors[name], regression.effects[name]
    assert effect.p is not None and effect.low is not None and effect.high is not None
    design = regression.model.design
    label = design.whole(name) if regression.impacts else design.label(name)
    cause = f"Being {label}, against the base level," if term.kind is Kind.LEVEL else f"A rise of 1 in {label}"
    if regression.impacts and design.regimes and term.regime:
        cause = (
            f"With the coefficients of {design.regimes.field}[{term.regime}] everywhere, {cause[0].lower()}{cause[1:]}"
        )
    change = f"{'rise' if effect.estimate > 0 else 'fall'} of {number(abs(effect.estimate), 3)}"
    text = f"{cause} goes with a {change} in {regression.model.design.response}"
    evidence = f"(95% interval: {range_words(effect.low, effect.high)}; {p_words(effect.p)})"
    if not regression.impacts or not regression.impacts[name].indirect.estimate:
        return f"{text} {evidence}."
    impact = regression.impacts[name]
    doubt = "" if impact.indirect.rejects(LEVEL) else ", though these data cannot tell that part from 0"
    return (
        f"{text} overall {evidence}: {number(impact.direct.estimate, 3)} at the feature itself and"
        f" {number(impact.indirect.estimate, 3)} spilling over to others{doubt}."
    )


def _share(regression: Regression) -> str:
    fit, model = regression.goodness, regression.model
    if fit.deviance_r2 is not None:
        effects = " and the fixed effects" * bool(model.design.transform.fixed)
        return (
            f"The variables{effects} account for about {max(fit.deviance_r2, 0):.0%} of the variation (the deviance)."
        )
    if fit.within_r2 is not None:
        effects, lagged = listing(model.design.saved.absorbed or ()), " and the neighbours' outcomes" * bool(model.lags)
        share = f"about {fit.within_r2:.0%} of the variation that the effects of {effects} leave"
        return f"The variables{lagged} account for {share}."
    if fit.spatial_pseudo_r2 is not None:
        return (
            f"The variables account for about {fit.spatial_pseudo_r2:.0%} of the variation, and"
            f" {fit.pseudo_r2:.0%} with the neighbours' outcomes."
        )
    if regression.model.lags:
        return "Nor can it say how much of the variation the variables account for."
    if fit.r2 is not None and not regression.model.design.intercept:
        return (
            f"The variables account for about {fit.r2:.0%} of the variation around zero. With no intercept, this"
            " cannot be compared with the usual share, which is around the mean."
        )
    return f"The variables account for about {fit.pseudo_r2:.0%} of the variation."
