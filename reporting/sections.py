"""RESULTS as titled tables of text, which both the log and the report lay out."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from .words import STANDARD_ERRORS

Results = Mapping[str, Any]

MODELS = {
    "ols": "Least squares",
    "lag": "Spatial lag model",
    "error": "Spatial error model",
    "sarar": "Spatial lag and error model (SARAR)",
    "multilag": "Model with several spatial lags",
}
_METHODS = {
    "ols": "least squares",
    "iv": "instrumental variables (2SLS)",
    "ml": "maximum likelihood",
    **{m: f"generalised moments ({m})" for m in ("het", "het-short", "hom", "kp", "kp-ols")},
}
_OWN_ERRORS = {
    "het": "Robust to unequal variance",
    "het-short": "Robust to unequal variance",
    "hom": "Equal variance",
    "ml": "Information matrix",
}
# Each test's name, and what a small p-value means.
_TESTS = {
    "wald_spatial": ("Wald test of both spatial terms", "there is spatial dependence"),
    "wald_lags": ("Wald test of all the lags", "at least one lag matters"),
    "moran": ("Moran's I", "neighbours are not independent"),
    "lm_error": ("LM error", "a spatial error may be missing"),
    "lm_lag": ("LM lag", "a spatial lag may be missing"),
    "rlm_error": ("Robust LM error", "a spatial error is missing, even given a lag"),
    "rlm_lag": ("Robust LM lag", "a spatial lag is missing, even given an error"),
    "lm_sarma": ("LM lag and error", "at least one of them is missing"),
    "anselin_kelejian": ("Anselin-Kelejian", "the residuals are spatially correlated"),
    "breusch_pagan": ("Breusch-Pagan", "the errors' variance is unequal"),
    "koenker": ("Koenker", "the errors' variance is unequal"),
    "jarque_bera": ("Jarque-Bera", "the errors are not normal"),
    "condition_number": ("Condition number", ""),
    "sargan": ("Sargan", "the instruments disagree, so the model may be incomplete"),
    "first_stage_f": ("First-stage F", "the instruments are relevant"),
}
_FIT = {
    "r2": "R²",
    "adjusted_r2": "Adjusted R²",
    "pseudo_r2": "Pseudo-R²",
    "spatial_pseudo_r2": "Pseudo-R² from the regressors alone",
    "rmse": "Root mean squared residual",
    "log_likelihood": "Log-likelihood",
    "aic": "AIC",
    "bic": "BIC",
}


@dataclass(frozen=True)
class Section:
    """`words` lists the columns that hold words; the others are numbers. `more` is for the report only."""

    key: str
    title: str
    header: list[str]
    rows: list[list[str]]
    words: tuple[int, ...] = (0,)
    more: tuple[str, ...] = ()


def number(value: float | None, digits: int = 4) -> str:
    if value is None:
        return ""
    return (
        f"{value:,.0f}" if isinstance(value, int) or 10 ** (digits - 1) <= abs(value) < 1e12 else f"{value:.{digits}g}"
    )


def p_value(p: float | None) -> str:
    return "" if p is None else "<0.001" if p < 0.001 else f"{p:.3f}"


def bandwidth(hac: Results) -> str:
    unit = f" {hac.get('units', '')}".rstrip()
    if hac["k"]:
        return f"{hac['k']:,} neighbours (typically {number(hac['median_distance'], 3)}{unit})"
    if hac["distance"]:
        return f"{number(hac['distance'])}{unit}"
    return "each feature's largest listed distance" if hac["rule"] == "file" else "none on the map"


def sections(r: Results) -> list[Section]:
    builders = (_overview, _model, _tests, _links, _bandwidths, _simulation, _clusters)
    return [section for build in builders for section in build(r) if section.rows]


def _overview(r: Results) -> Iterator[Section]:
    rows = []
    if "method" in r:
        plain = r["model"] == r["method"] == "ols"
        rows.append(["Model", MODELS[r["model"]] + ("" if plain else f", by {_METHODS[r['method']]}")])
    if "dependent" in r:
        rows.append(["Dependent variable", r["dependent"]])
    rows.append(["Features", f"{r['n']:,}" + f" ({r['dropped']:,} more left out)" * bool(r["dropped"])])
    if "neighbours" in r:
        n, given = r["neighbours"], r["parameters"]
        rule = "from a file" if "WEIGHTS" in given else given.get("NEIGHBOURS", "as in the model")
        spread = f"{number(n['mean'], 3)} per feature ({n['min']:,} to {n['max']:,})"
        rows.append(["Neighbours", f"{rule}; {n['links']:,} links, {spread}"])
    if "se" in r:
        rows.append(["Standard errors", {**STANDARD_ERRORS, **_OWN_ERRORS}[r["se"]]])
    if "hac" in r:
        hac = r["hac"]
        rule = f", by the {hac['rule']} rule" if hac["rule"] not in ("given", "file", "more") else ""
        more = f"; {len(hac['more'])} more distance measure(s)" if "more" in hac else ""
        rows.append(["HAC bandwidth", f"{bandwidth(hac)}{rule}; {hac['kernel']} kernel{more}"])
    uncentred = () if "const" in r.get("coefficients", ()) else ("r2", "adjusted_r2")
    rows += [
        [label + " (uncentred: no intercept)" * (key in uncentred), number(r["fit"][key])]
        for key, label in _FIT.items()
        if key in r.get("fit", ()) and not (key == "pseudo_r2" and "r2" in r["fit"])
    ]
    yield Section("overview", "Overview", [], rows, (0, 1))


def _model(r: Results) -> Iterator[Section]:
    others = r.get("other_se", {})
    rows = [
        [
            name,
            number(c["estimate"], 5),
            number(c["se"]),
            "" if c["z"] is None else f"{c['z']:.2f}",
            p_value(c["p"]),
            number(c["low"]),
            number(c["high"]),
        ]
        + [number(errors.get(name)) for errors in others.values()]
        for name, c in r.get("coefficients", {}).items()
    ]
    header = ["Term", "Estimate", "Std. error", "z", "p", "95% low", "95% high", *(f"{kind} s.e." for kind in others)]
    yield Section("coefficients", "Coefficients", header, rows)
    rows = [
        [
            name,
            *(text for e in kinds.values() for text in (number(e["estimate"]), number(e["se"], 3))),
            p_value(kinds["total"]["p"]),
        ]
        for name, kinds in r.get("impacts", {}).items()
    ]
    help = (
        "For a rise of one unit: direct is the average effect on the feature itself, indirect the summed effect on all"
        " the others, and total their sum."
    )
    yield Section(
        "impacts",
        "Impacts",
        ["Term", "Direct", "s.e.", "Indirect", "s.e.", "Total", "s.e.", "p of total"],
        rows,
        more=(help,),
    )


def _tests(r: Results) -> Iterator[Section]:
    if r.get("choice", {}).get("model", "ols") != "ols":
        yield _test_table("choice", "Tests after least squares, which chose the model", r["choice"]["tests"])
    yield _test_table("tests", "Tests", r.get("tests", {}))


def _test_table(key: str, title: str, tests: Results) -> Section:
    rows, skipped = [], dict[str, list[str]]()
    for kind, test in tests.items():
        name, meaning = _TESTS[kind]
        if test["statistic"] is None:
            skipped.setdefault(test["reason"], []).append(name)
            continue
        p = test.get("p_permutation", test["p"])
        if p is None:
            reading = "the regressors overlap strongly" * (test["statistic"] > 30)
        else:
            reading = meaning if p < 0.05 else "not significant"
        rows.append([name, number(test["statistic"]), number(test.get("df")), p_value(p), reading])
    more = tuple(f"Not computed: {', '.join(names)}. {reason}" for reason, names in skipped.items())
    return Section(key, title, ["Test", "Statistic", "df", "p", "Reading"], rows, (0, 4), more)


def _links(r: Results) -> Iterator[Section]:
    n = r.get("neighbours", {})
    if "symmetric" not in n:
        return
    rows = [["Islands", number(n["islands"])], ["Components", number(n["components"])]]
    rows.append(["Symmetric", "yes" if n["symmetric"] else f"no: {n['one_way']:,} links go one way only"])
    if "file" in r:
        rows.append(["The file holds", r["file"]["holds"] or "weights or distances"])
    if "matrix" in r:
        m = r["matrix"]
        rows += [["Normalisation", m["normalise"]], ["Largest weight", number(m["largest_weight"])]]
        rows.append(
            [
                "Norms: row, column, spectral",
                ", ".join(number(m[f"{key}_norm"]) for key in ("row_sum", "column_sum", "spectral")),
            ]
        )
        rows.append(["Stable range of λ", " to ".join(number(end) or "any" for end in m["stable_range"])])
    yield Section("links", "Links", [], rows, (0, 1))
    spreads = {"Neighbours per feature": n}
    if "distances" in r:
        unit = f" ({r['distances']['units']})" if r["distances"]["units"] else ""
        spreads |= {f"Length of a link{unit}": r["distances"], f"Farthest neighbour{unit}": r["distances"]["farthest"]}
    rows = [
        [name, *(number(s[key]) for key in ("min", "q1", "median", "mean", "q3", "max"))] for name, s in spreads.items()
    ]
    more = ("A fixed HAC bandwidth should reach well past most features' farthest neighbour.",)
    yield Section("spread", "Spread", ["", "Min", "Q1", "Median", "Mean", "Q3", "Max"], rows, more=more)


def _bandwidths(r: Results) -> Iterator[Section]:
    yield Section(
        "rules",
        "Bandwidth by rule",
        ["Rule", "Bandwidth"],
        [[rule, bandwidth(hac)] for rule, hac in r.get("rules", {}).items()],
        (0, 1),
    )
    if "sensitivity" in r:
        s, rules = r["sensitivity"], {rule: hac["se"] for rule, hac in r["rules"].items() if "se" in hac}
        rows = [
            [
                name,
                number(value),
                number(s["hc0"][name], 3),
                *(number(se[name], 3) for se in rules.values()),
                s["conclusions"][name],
            ]
            for name, value in r["estimates"].items()
        ]
        yield Section(
            "by_rule",
            "Standard errors by rule",
            ["Term", "Estimate", "hc0", *rules, "Significant at 5%"],
            rows,
            (0, 3 + len(rules)),
        )
        rows = [[name, *(number(se, 3) for se in errors)] for name, errors in s["se"].items()]
        yield Section("sensitivity", "Standard errors by number of neighbours", ["Term", *map(number, s["k"])], rows)
    if "semivariogram" in r:
        v = r["semivariogram"]
        rows = [
            ["Shape", v["shape"]],
            ["Nugget", number(v["nugget"])],
            ["Sill", number(v["sill"])],
            ["Range", number(v["range"])],
        ]
        rows += [
            ["Standard error of the range", number(v["range_se"])],
            ["p-value of range = 0", p_value(v["range_p"])],
        ]
        yield Section("semivariogram", "Semivariogram", [], [row for row in rows if row[1]], (0, 1))
    if "cv" in r:
        rows = [
            [label, number(r["cv"][key])]
            for label, key in (
                ("Best number of neighbours", "k"),
                ("Sum of squared errors", "score"),
                ("Features left out in turn", "locations"),
            )
        ]
        yield Section("cv", "Cross-validation", [], rows, (0, 1))


def _simulation(r: Results) -> Iterator[Section]:
    rows = [
        [STANDARD_ERRORS[kind], f"{rate:.1%}", f"{r['rejection_se'][kind]:.1%}"]
        for kind, rate in r.get("rejection", {}).items()
    ]
    yield Section("rejection", "False alarms", ["Standard errors", "Rejection rate", "Monte Carlo error"], rows)


def _clusters(r: Results) -> Iterator[Section]:
    yield Section(
        "clusters",
        "Clusters",
        ["Type", "Features"],
        [[name, number(count)] for name, count in r.get("clusters", {}).items()],
    )
