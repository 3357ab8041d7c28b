"""What the results mean, in plain words."""

from __future__ import annotations

from collections.abc import Iterator

from ..core.notes import counted, listing
from .sections import Results, bandwidth, number, p_value

_LEVEL = 0.05
_MOST_EFFECTS = 5


def findings(r: Results) -> list[str]:
    if "coefficients" in r:
        return [*_spatial_terms(r), *_effects(r), *_what_is_left(r)]
    return list(_OTHERS[r["tool"]](r))


def _p(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p_value(p)}"


def _significant(entry: Results) -> bool:
    return entry["p"] is not None and entry["p"] < _LEVEL


def _spatial_terms(r: Results) -> Iterator[str]:
    if "choice" in r:
        yield r["choice"]["explanation"]
    for name, c in r["coefficients"].items():
        said = f"{name} = {number(c['estimate'], 3)}" + (f", {_p(c['p'])}" if c["p"] is not None else "")
        if name.startswith("spatial_lag") and name.strip("_0123456789") == "spatial_lag":
            if _significant(c):
                yield (
                    f"Neighbours matter: where their {r['dependent']} is higher, a feature's own is"
                    f" {'higher' if c['estimate'] > 0 else 'lower'} ({said})."
                )
            else:
                yield f"There is no clear sign that {r['dependent']} depends on its neighbours' values ({said})."
        elif name == "spatial_error":
            if c["p"] is None or _significant(c):
                yield (
                    f"What the variables leave unexplained is {'alike' if c['estimate'] > 0 else 'opposite'} among"
                    f" neighbours, and the model allows for it ({said})."
                )
            else:
                yield f"There is no clear sign that neighbours share unexplained influences ({said})."


def _effects(r: Results) -> Iterator[str]:
    impacts = r.get("impacts")
    if impacts:
        effects = {name: kinds["total"] for name, kinds in impacts.items()}
    elif r.get("withheld"):
        yield "The model did not settle, so the effects of the variables cannot be read from it. See the warnings."
        return
    else:
        effects = {name: c for name, c in r["coefficients"].items() if name not in ("const", "spatial_error")}
    entangled = [name for name in effects if name in r["design"]["entangled"]]
    baseless = [name for name in effects if name.endswith("]") and "const" not in r["coefficients"]]
    for names, reason in (
        (entangled, "These terms share a field or multiply fields, so none is a variable's effect by itself"),
        (baseless, "With no intercept there is no common base for these levels"),
    ):
        if names:
            yield f"{reason}: {listing(names, most=10)}. The predict tool shows what a change in a field does."
    effects = {name: effect for name, effect in effects.items() if name not in entangled + baseless}
    clear = sorted((name for name in effects if _significant(effects[name])), key=lambda name: -abs(effects[name]["z"]))
    for name in clear[:_MOST_EFFECTS]:
        size = effects[name]["estimate"]
        cause = f"Being {name}, against the base level," if name.endswith("]") else f"A rise of 1 in {name}"
        text = f"{cause} goes with a {'rise' if size > 0 else 'fall'} of {number(abs(size), 3)} in {r['dependent']}"
        if impacts:
            text += (
                f" overall: {number(impacts[name]['direct']['estimate'], 3)} at the feature itself and"
                f" {number(impacts[name]['indirect']['estimate'], 3)} spilling over to others"
            )
        yield f"{text} ({_p(effects[name]['p'])})."
    if clear[_MOST_EFFECTS:]:
        yield f"Also significant at 5%: {listing(clear[_MOST_EFFECTS:], most=10)}."
    unclear = [name for name in effects if name not in clear]
    local = [name for name in unclear if impacts and _significant(impacts[name]["direct"])]
    for opening, names in (
        ("A clear effect at the feature itself, but none overall", local),
        ("No clear effect at the 5% level", [name for name in unclear if name not in local]),
    ):
        if names:
            yield f"{opening}: {listing(names, most=10)}."


def _what_is_left(r: Results) -> Iterator[str]:
    fit = r["fit"]
    if "spatial_pseudo_r2" in fit:
        yield (
            f"The variables account for about {fit['spatial_pseudo_r2']:.0%} of the variation, and"
            f" {fit['pseudo_r2']:.0%} with the neighbours' outcomes."
        )
    elif "spatial_lag" in r["coefficients"]:
        yield "Nor can it say how much of the variation the variables account for."
    elif "r2" in fit and "const" not in r["coefficients"]:
        yield (
            f"The variables account for about {fit['r2']:.0%} of the variation around zero. With no intercept, this"
            " cannot be compared with the usual share, which is around the mean."
        )
    else:
        yield f"The variables account for about {fit['pseudo_r2']:.0%} of the variation."
    if _significant(r["tests"]["moran"]) or _significant(r["tests"]["anselin_kelejian"]):
        allowed = "; the HAC standard errors allow for that" if r["se"] == "hac" else ""
        if r["model"] != "ols":
            advice = "the SARAR model"
        elif "choice" in r:
            advice = "the spatial error model"
        else:
            advice = "the automatic spatial regression"
        yield f"The residuals of neighbours are still correlated{allowed}. To model the correlation, try {advice}."


def _moran(r: Results) -> Iterator[str]:
    test, clusters = r["tests"]["moran"], r["clusters"]
    if test["statistic"] is None:
        yield test["reason"]
        return
    p = test.get("p_permutation", test["p"])
    pattern = "is clustered: neighbours are alike" if test["z"] > 0 else "is dispersed: neighbours differ"
    if p >= _LEVEL:
        pattern = "shows no clear spatial pattern"
    yield f"{r['field']} {pattern} (Moran's I = {number(test['statistic'], 3)}, {_p(p)})."
    yield (
        f"Clusters of high values hold {counted(clusters['high-high'], 'feature')} and clusters of low values"
        f" {clusters['low-low']:,}. Unlike their surroundings: {clusters['high-low'] + clusters['low-high']:,}."
    )


def _bandwidth(r: Results) -> Iterator[str]:
    yield f"The {r['hac']['rule']} rule gives a bandwidth of {bandwidth(r['hac'])}."
    phrases = {
        "always": "Significant at 5% at every bandwidth tried",
        "depends": "Significant at some bandwidths only",
        "never": "Significant at none",
    }
    for verdict, phrase in phrases.items():
        names = [name for name, own in r["sensitivity"]["conclusions"].items() if own == verdict]
        if names:
            yield f"{phrase}: {listing(names, most=10)}."


def _simulate(r: Results) -> Iterator[str]:
    rates, level = r["rejection"], r["level"]
    yield (
        f"In {counted(r['draws'], 'draw')} with no true effect, a {level * 100:g}% test found one"
        f" {rates['classic']:.1%} of the time with classic standard errors, {rates['hc1']:.1%} with robust ones and"
        f" {rates['hac']:.1%} with spatial HAC."
    )
    if rates["hac"] - 2 * r["rejection_se"]["hac"] > 1.5 * level:
        yield (
            "With dependence this strong on this map even HAC errors are too small: treat borderline results with"
            " caution, or fit a spatial error model."
        )


def _predict(r: Results) -> Iterator[str]:
    p = r["prediction"]
    yield (
        f"The predicted {r['dependent']} runs from {number(p['min'])} to {number(p['max'])}, with a mean of"
        f" {number(p['mean'])}."
    )
    if "change" in r:
        c = r["change"]
        yield (
            f"Changing {r['parameters']['CHANGE_FIELD']} at {counted(c['features'], 'feature')} moves the predictions"
            f" by {number(c['total'])} in all: {number(c['at_changed'])} at those features and {number(c['elsewhere'])}"
            " at the others."
        )


def _links(r: Results) -> Iterator[str]:
    n = r["neighbours"]
    islands = (
        f"There {'is' if n['islands'] == 1 else 'are'} {counted(n['islands'], 'island')}."
        if n["islands"]
        else "Each has at least one."
    )
    yield f"The {r['n']:,} features have {number(n['mean'], 3)} neighbours on average. {islands}"


def _lagged(r: Results) -> Iterator[str]:
    yield f"Worked out the spatial lag of {listing(r['lagged'])}."


_OTHERS = {"moran": _moran, "bandwidth": _bandwidth, "simulate": _simulate, "predict": _predict, "spatiallag": _lagged}
_OTHERS |= dict.fromkeys(("weights", "distances", "inspect"), _links)
