"""What a regression means, in plain words."""

from __future__ import annotations

from collections.abc import Iterator

from ..analysis.regression import Regression
from ..analysis.terms import Kind, Term
from ..core.diagnostics.statistic import Inference
from ..core.notes import listing
from .words import LEVEL, number, p_words

_MOST_EFFECTS = 5
_USE_PREDICT = " The predict tool shows what a change in a field does."


def findings(regression: Regression, next_model: str) -> list[str]:
    """`next_model` is what to try if the residuals are still correlated."""
    found = [*_spatial_terms(regression), *_effects(regression), _share(regression)]
    if regression.tests["moran"].rejects(LEVEL) or regression.tests["anselin_kelejian"].rejects(LEVEL):
        allowed = "; the HAC standard errors allow for that" if regression.errors.kind == "hac" else ""
        found.append(
            f"The residuals of neighbours are still correlated{allowed}. To model the correlation, try {next_model}."
        )
    return found


def _spatial_terms(regression: Regression) -> Iterator[str]:
    dependent = regression.model.data.response
    for term in regression.model.terms:
        c = regression.coefficients[term.name]
        said = f"{term.name} = {number(c.estimate, 3)}" + ("" if c.p is None else f", {p_words(c.p)}")
        if term.kind is Kind.LAG and c.rejects(LEVEL):
            yield (
                f"Neighbours matter: where their {dependent} is higher, a feature's own is"
                f" {'higher' if c.estimate > 0 else 'lower'} ({said})."
            )
        elif term.kind is Kind.LAG:
            yield f"There is no clear sign that {dependent} depends on its neighbours' values ({said})."
        elif term.kind is Kind.ERROR and (c.p is None or c.rejects(LEVEL)):
            yield (
                f"What the variables leave unexplained is {'alike' if c.estimate > 0 else 'opposite'} among"
                f" neighbours, and the model allows for it ({said})."
            )
        elif term.kind is Kind.ERROR:
            yield f"There is no clear sign that neighbours share unexplained influences ({said})."


def _effects(regression: Regression) -> Iterator[str]:
    """A term's effect is its total impact, or else its coefficient."""
    data, impacts = regression.model.data, regression.impacts
    if regression.model.withheld:
        yield "The model did not settle, so the effects of the variables cannot be read from it. See the warnings."
        return
    terms = data.regressors
    entangled = [name for name, term in terms.items() if term.entangled]
    baseless = [name for name, term in terms.items() if term.kind is Kind.LEVEL and not data.intercept]
    yield from _listed(
        "These terms share a field or multiply fields, so none is a variable's effect by itself",
        entangled,
        _USE_PREDICT,
    )
    yield from _listed("With no intercept there is no common base for these levels", baseless, _USE_PREDICT)

    readable = [name for name in terms if name not in entangled + baseless]
    effects = {name: impacts[name].total if impacts else regression.coefficients[name] for name in readable}
    clear = [name for name in readable if effects[name].rejects(LEVEL)]
    clear.sort(key=lambda name: -abs(effects[name].z or 0))
    for name in clear[:_MOST_EFFECTS]:
        yield _effect(regression, name, terms[name], effects[name])
    yield from _listed("Also significant at 5%", clear[_MOST_EFFECTS:])
    unclear = [name for name in readable if name not in clear]
    local = [name for name in unclear if impacts and impacts[name].direct.rejects(LEVEL)]
    yield from _listed("A clear effect at the feature itself, but none overall", local)
    yield from _listed("No clear effect at the 5% level", [name for name in unclear if name not in local])


def _listed(opening: str, names: list[str], closing: str = "") -> Iterator[str]:
    if names:
        yield f"{opening}: {listing(names, most=10)}.{closing}"


def _effect(regression: Regression, name: str, term: Term, effect: Inference) -> str:
    assert effect.p is not None
    cause = f"Being {name}, against the base level," if term.kind is Kind.LEVEL else f"A rise of 1 in {name}"
    change = f"{'rise' if effect.estimate > 0 else 'fall'} of {number(abs(effect.estimate), 3)}"
    text = f"{cause} goes with a {change} in {regression.model.data.response}"
    if regression.impacts:
        impact = regression.impacts[name]
        text += (
            f" overall: {number(impact.direct.estimate, 3)} at the feature itself and"
            f" {number(impact.indirect.estimate, 3)} spilling over to others"
        )
    return f"{text} ({p_words(effect.p)})."


def _share(regression: Regression) -> str:
    fit = regression.goodness
    if fit.spatial_pseudo_r2 is not None:
        return (
            f"The variables account for about {fit.spatial_pseudo_r2:.0%} of the variation, and"
            f" {fit.pseudo_r2:.0%} with the neighbours' outcomes."
        )
    if regression.model.lags:
        return "Nor can it say how much of the variation the variables account for."
    if fit.r2 is not None and not regression.model.data.intercept:
        return (
            f"The variables account for about {fit.r2:.0%} of the variation around zero. With no intercept, this"
            " cannot be compared with the usual share, which is around the mean."
        )
    return f"The variables account for about {fit.pseudo_r2:.0%} of the variation."
