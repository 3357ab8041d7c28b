"""Each cell of the report's tables is the right number under the right header, and the log has the same tables."""

import dense
import numpy as np
import pytest
import textbook
import town
from scipy import stats
from scipy.sparse.csgraph import connected_components
from shown import ENDOGENOUS, MODEL, SIMULATION, digits, logged_table, p_cell, report_text, town_with, two_files
from textbook import process, tuned, z_of
from town import W, X, a, b, n, one, xy, y

APART = dense.distances(xy)
TEST_HEADER = ["Test", "Statistic", "df", "p", "Reading"]
ALLOWED_FOR = "Nothing need be done: the standard errors allow for that."
IN_THE_MODEL = "Nothing need be done: the model allows for that."
CALIBRATE = "Use calibrated errors (SE=calibrated)."
OF_LAGS = (
    "That is often a false alarm. Nothing need be done unless you ask about spillovers, which the auto tool tests"
    " soundly."
)
OF_MANY_ROWS = "With so many rows nothing need be done, unless the map of residuals shows mistakes in the data."
OF_INSTRUMENTS = "Add variables or Durbin terms, or drop a doubtful instrument."


def assert_table(page, title, rows):
    """In the log, the cells of a column must all begin or all end at one place."""
    assert page.table(title) == rows
    lines, places = logged_table(page.log, title), {}
    assert [[text for text, _, _ in line] for line in lines] == [list(filter(None, row)) for row in rows]
    for row, line in zip(rows, lines):
        for column, (_, start, end) in zip(np.flatnonzero([cell != "" for cell in row]), line):
            places.setdefault(column, []).append((start, end))
    assert all(np.ptp(spans, axis=0).min() == 0 for spans in places.values())


def logged_rows(run, title):
    """One of the log's tables, by the first cell of each row."""
    return {line[0][0]: [text for text, _, _ in line[1:]] for line in logged_table(run.log, title)}


def length(metres, count=4):
    return f"{digits(metres, count)} m" if metres < 1_000 else f"{digits(metres / 1_000, count)} km"


def typical_reach(k):
    return f"{k} neighbours (typically {length(np.median(np.sort(APART)[:, k]), 3)})"


def rows_of_tests(tests, of_dependence=ALLOWED_FOR, of_lags=OF_LAGS):
    """The rows of the tests that apply, given the advice on dependence in the residuals, and on a missing lag."""
    readings = {
        "wald_spatial": ("Wald test of both spatial terms", "there is spatial dependence", IN_THE_MODEL),
        "wald_lags": ("Wald test of all the lags", "at least one lag matters", IN_THE_MODEL),
        "moran": ("Moran's I", "neighbours are not independent", of_dependence),
        "lm_error": ("LM error", "a spatial error may be missing", of_dependence),
        "lm_lag": ("LM lag", "a spatial lag may be missing", of_lags),
        "rlm_error": ("Robust LM error", "a spatial error is missing, even given a lag", of_dependence),
        "rlm_lag": ("Robust LM lag", "a spatial lag may be missing, even given an error", of_lags),
        "lm_sarma": ("LM lag and error", "at least one of them is missing", of_dependence),
        "anselin_kelejian": ("Anselin-Kelejian", "the residuals are spatially correlated", of_dependence),
        "breusch_pagan": ("Breusch-Pagan", "the errors' variance is unequal", ALLOWED_FOR),
        "koenker": ("Koenker", "the errors' variance is unequal", ALLOWED_FOR),
        "jarque_bera": ("Jarque-Bera", "the errors are not normal", OF_MANY_ROWS),
        "sargan": ("Sargan", "the instruments disagree, so the model may be incomplete", OF_INSTRUMENTS),
        "first_stage_f": ("First-stage F", "the instruments are relevant", "Nothing need be done."),
    }
    rows = [TEST_HEADER]
    for key, test in tests.items():
        if key == "condition_number":
            rows.append(["Condition number", digits(test["statistic"]), "", "", "no strong overlap"])
        elif test["statistic"] is not None:
            name, meaning, advice = readings[key]
            reading = f"{meaning}. {advice}" if test["p"] < 0.05 else "not significant"
            if key == "first_stage_f" and test["statistic"] < 10:
                reading = "the instruments are weak. Add explanatory variables or instruments that matter more."
            rows.append([name, digits(test["statistic"]), str(test.get("df", "")), p_cell(test["p"]), reading])
    return rows


def test_the_tables_of_least_squares(run):
    x = np.column_stack([one, X, town.r])
    page = report_text(run, "ols", INPUT=town_with(run), FORMULA="y ~ a + b + r", K=5, HAC_K=12, HAC_KERNEL="parzen")
    t, u, fit = dense.influence(x), textbook.residuals(y, x), page.results["fit"]
    assert page.method == "Least squares"
    overview = [
        ["Model", "Least squares"],
        ["Dependent variable", "y"],
        ["Features", "150"],
        ["Neighbours", "knn; 750 links, 5 per feature (5 to 5)"],
        ["Standard errors", "Spatial HAC (Conley)"],
        ["HAC bandwidth", f"{typical_reach(12)}; parzen kernel"],
        ["R²", digits(1 - u.var() / y.var())],
        ["Adjusted R²", digits(1 - u.var(ddof=4) / y.var(ddof=1))],
        ["Root mean squared residual", digits(u.std())],
        ["Log-likelihood", digits(fit["log_likelihood"])],
        ["AIC", digits(fit["aic"])],
        ["BIC", digits(fit["bic"])],
    ]
    assert_table(page, "Overview", overview)

    hac = np.diag(dense.hac(t, u, dense.adaptive(xy, 12))) ** 0.5
    classic, hc1 = np.linalg.norm(t, axis=0) * u.std(ddof=4), np.sqrt(u**2 @ t**2 * n / (n - 4))
    rows = [["Term", "Estimate", "Std. error", "z", "p", "95% low", "95% high", "classic s.e.", "hc1 s.e."]]
    for name, estimate, se, *others in zip(["const", "a", "b", "r"], y @ t, hac, classic, hc1):
        test = [f"{estimate / se:.2f}", p_cell(textbook.p_of(estimate / se))]
        ends = stats.norm.interval(0.95, estimate, se)
        rows.append([name, digits(estimate, 5), digits(se), *test, *map(digits, [*ends, *others])])
    assert_table(page, "Coefficients", rows)
    in_part = f"These standard errors may allow for only part of that. {CALIBRATE}"
    assert_table(page, "Tests", rows_of_tests(page.results["tests"], in_part))
    assert "Impacts" not in page.parts
    assert page.results["tests"]["anselin_kelejian"]["reason"] and "Anselin" not in page.parts["Tests"]


def test_the_tables_of_a_lag_model(run):
    page = report_text(run, "lag", INPUT=town_with(run), **MODEL, **ENDOGENOUS, DURBIN=["a"], SE="hc1")
    got = page.results
    assert page.method == "Spatial lag model"
    assert page.table("Overview")[-3:] == [
        ["Pseudo-R²", digits(got["fit"]["pseudo_r2"])],
        ["Pseudo-R² from the regressors alone", digits(got["fit"]["spatial_pseudo_r2"])],
        ["Root mean squared residual", digits(got["fit"]["rmse"])],
    ]
    c = {name: entry["estimate"] for name, entry in got["coefficients"].items()}
    rows = [["Term", "Impact", "Estimate", "Std. error", "p", "95% low", "95% high"]]
    for name in "abe":
        sizes = dense.impacts(c[name], c.get(f"W_{name}", 0), [c["spatial_lag"]], [W])
        for kind, size in zip(("direct", "indirect", "total"), sizes):
            se = got["impacts"][name][kind]["se"]
            ends = map(digits, stats.norm.interval(0.95, size, se))
            rows.append([name, kind, digits(size), digits(se, 3), p_cell(textbook.p_of(size / se)), *ends])
    assert_table(page, "Impacts", rows)
    assert "direct is the average effect on the feature itself, indirect the summed" in page.small_print("Impacts")[0]
    assert_table(page, "Tests", rows_of_tests(got["tests"], CALIBRATE))


def test_each_impact_has_its_own_p_value(run):
    outcome = process(signal=2 * a - 1.8 * W @ a)
    impacts = run("ols", INPUT=town_with(run, y=outcome), FORMULA="y ~ a", K=5, DURBIN=["a"])["impacts"]["a"]
    assert impacts["direct"]["p"] < 0.001 > impacts["indirect"]["p"]
    shown = {line[1][0]: line[4][0] for line in logged_table(run.log, "Impacts")[1:]}
    assert shown == {"direct": "<0.001", "indirect": "<0.001", "total": p_cell(impacts["total"]["p"])}
    assert shown["total"] != "<0.001"


def test_a_coefficient_with_no_standard_error_has_empty_cells(run):
    page = report_text(run, "error", INPUT=town_with(run), **MODEL, METHOD="kp", SE="classic")
    rho = dense.kp(y, np.column_stack([one, X]), None, W, linear=False)[0]
    assert page.table("Coefficients")[-1] == ["spatial_error", digits(rho, 5), "", "", "", "", "", ""]


def test_auto_shows_the_tests_that_chose_beside_those_of_its_model(run):
    layer = town_with(run, y=process(lag=0.5, error=0.6))
    first = run("ols", INPUT=layer, **MODEL)["tests"]
    page = report_text(run, "auto", INPUT=layer, **MODEL, CHOOSE_BY="lm")
    assert page.method == "Spatial lag and error model (SARAR)"
    spatial = {key: test for key, test in first.items() if key == "moran" or "lm_" in key}
    heeded = "Nothing need be done: the model was chosen with that in view."
    assert_table(page, "Tests after least squares, which chose the model", rows_of_tests(spatial, heeded, heeded))
    assert_table(page, "Tests of the chosen model", rows_of_tests(page.results["tests"]))


@pytest.mark.parametrize(
    "tool, given, advice",
    [
        ("ols", {}, ALLOWED_FOR),
        ("ols", {"SE": "classic"}, CALIBRATE),
        ("lag", {"METHOD": "ml"}, "Use the default METHOD."),
    ],
)
def test_unequal_variance_calls_for_nothing_only_where_the_run_allows_for_it(tool, given, advice, run):
    run(tool, INPUT=town_with(run, y=process(noise=textbook.NOISE * np.exp(a))), **MODEL, **given)
    assert logged_rows(run, "Tests")["Koenker"][-1] == f"the errors' variance is unequal. {advice}"


@pytest.mark.parametrize("tool", ["ols", "lag", "multilag"])
def test_what_each_significant_test_is_said_to_mean(tool, run):
    """Skewed errors of unequal variance, both kinds of dependence, and a Durbin term that the model lacks."""
    noise = (np.exp(textbook.NOISE / 2) - 1.1) * (1 + a**2)
    outcome = process(0.4, 0.8, signal=2 * a - b + 3 * W @ W @ b, noise=noise)
    given = {"WEIGHTS": two_files(run)} if tool == "multilag" else {"K": 5}
    tests = run(tool, INPUT=town_with(run, y=outcome), FORMULA="y ~ a + b", **given)["tests"]
    expected = {name: list(filter(None, cells)) for name, *cells in rows_of_tests(tests)}
    assert logged_rows(run, "Tests") == expected


@pytest.mark.parametrize(
    "p, reading", [(0.049, f"neighbours are not independent. {ALLOWED_FOR}"), (0.051, "not significant")]
)
def test_a_test_is_significant_below_five_per_cent(p, reading, run):
    error = tuned(lambda error: textbook.residual_z("ols", process(error=error)), z_of(p), 0, 0.6)
    run("ols", INPUT=town_with(run, y=process(error=error)), **MODEL)
    assert logged_rows(run, "Tests")["Moran's I"][1:] == [str(p), reading]


@pytest.mark.parametrize("size, reading", [(29.9, "no strong overlap"), (30.1, "the regressors overlap strongly")])
def test_regressors_overlap_above_a_condition_number_of_thirty(size, reading, run):
    def condition(shift):
        x = np.column_stack([one, a + shift, b])
        return np.linalg.cond(x / np.linalg.norm(x, axis=0))

    run("ols", INPUT=town_with(run, a=a + tuned(condition, size, 0, 99)), **MODEL)
    shown, words = logged_rows(run, "Tests")["Condition number"]
    assert (shown, words.partition(". Nothing need be done")[0]) == (str(size), reading)


@pytest.mark.parametrize(
    "tool, more, model, errors",
    [
        ("ols", {"SE": "classic"}, "Least squares", "Classic"),
        ("ols", {"SE": "hc3", **ENDOGENOUS}, "Least squares, by instrumental variables (2SLS)", "Robust, HC3"),
        ("lag", {"CLUSTER": "g"}, "Spatial lag model, by instrumental variables (2SLS)", "Clustered"),
        ("lag", {"METHOD": "ml"}, "Spatial lag model, by maximum likelihood", "Information matrix"),
        (
            "error",
            {},
            "Spatial error model, by generalised moments (het)",
            "Calibrated on this map, beside the published ones (robust to unequal variance)",
        ),
        (
            "sarar",
            {"METHOD": "hom", "SE": "published"},
            "Spatial lag and error model (SARAR), by generalised moments (hom)",
            "Equal variance",
        ),
    ],
)
def test_the_overview_names_the_model_and_its_standard_errors(tool, more, model, errors, run):
    run(tool, INPUT=town_with(run, y=np.where(np.arange(n) < 4, np.inf, y)), **MODEL, **more)
    rows = logged_rows(run, "Overview")
    assert (rows["Model"], rows["Standard errors"]) == ([model], [errors])
    assert rows["Features"] == ["146 (4 more left out)"]


@pytest.mark.parametrize(
    "more, expected",
    [
        ({"HAC_DISTANCE": 0.75, "UNITS": "km", "HAC_KERNEL": "bisquare"}, "0.75 km; bisquare kernel"),
        ({"HAC_RULE": "plugin", "HAC_EXPONENT": 0.5}, f"{typical_reach(12)}, by the plugin rule; parzen kernel"),
        (
            {"HAC_DISTANCE": 700, "HAC_FIELDS": ["q"], "HAC_FIELDS_DISTANCE": 0.1},
            "700 m; parzen kernel; 1 more distance measure(s)",
        ),
    ],
)
def test_the_overview_states_the_bandwidth(more, expected, run):
    run("ols", INPUT=town_with(run), **MODEL, **more)
    assert logged_rows(run, "Overview")["HAC bandwidth"] == [expected]


def spread(name, values):
    low, q1, median, q3, high = np.percentile(values, [0, 25, 50, 75, 100])
    return [name, *map(digits, [low, q1, median, np.mean(values), q3, high])]


def test_the_tables_of_a_weights_file(run, tmp_path):
    """Links within 400 m, but none from the first ten features."""
    links = (APART > 0) & (APART < 400) & (np.arange(n) >= 10)[:, None]
    w, counts = links / (APART + np.eye(n)) * 20, links.sum(axis=1)
    page = report_text(run, "inspect", INPUT=town_with(run), WEIGHTS=town.gwt(tmp_path / "w.gwt", w), NORMALISE="none")
    each = f"{counts.mean():.3g} per feature (0 to {counts.max()})"
    assert_table(page, "Overview", [["Features", "150"], ["Neighbours", f"from a file; {links.sum()} links, {each}"]])
    eigenvalues = np.linalg.eigvals(w).real
    summary = [
        ["Islands", str(np.sum(counts == 0))],
        ["Components", str(connected_components(links, directed=False)[0])],
        ["Symmetric", f"no: {np.sum(links & ~links.T)} links go one way only"],
        ["The file holds", "weights"],
        ["Normalisation", "none"],
        ["Largest weight", digits(w.max())],
        ["Norms: row, column, spectral", ", ".join(digits(np.linalg.norm(w, kind)) for kind in (np.inf, 1, 2))],
        ["Stable range of λ", f"{digits(1 / eigenvalues.min())} to {digits(1 / eigenvalues.max())}"],
    ]
    assert_table(page, "Links", summary)
    spreads = [
        ["", "Min", "Q1", "Median", "Mean", "Q3", "Max"],
        spread("Neighbours per feature", counts),
        spread("Length of a link (m)", APART[links]),
        spread("Farthest neighbour (m)", (APART * links).max(axis=1)[counts > 0]),
    ]
    assert_table(page, "Spread", spreads)


@pytest.mark.parametrize("tool", ["weights", "distances"])
def test_built_links_are_summarised_in_the_chosen_units(tool, run):
    run(tool, INPUT=town_with(run), K=5, MUTUAL=True, UNITS="mi")
    name, *cells = spread("Length of a link (mi)", APART[W + W.T > 0] / 1609.344)
    assert logged_rows(run, "Spread")[name] == cells and logged_rows(run, "Links")["Symmetric"] == ["yes"]


def test_the_tables_of_the_bandwidth_tool(run):
    page = report_text(run, "bandwidth", INPUT=town_with(run, y=process(error=0.5)), FORMULA="y ~ a + r + b", BINS=9)
    got = page.results
    rules, curves, v, cv = got["rules"], got["sensitivity"], got["semivariogram"], got["cv"]
    reaches = [[rule, typical_reach(r["k"]) if r["k"] else length(r["distance"])] for rule, r in rules.items()]
    assert_table(page, "Bandwidth by rule", [["Rule", "Bandwidth"], *reaches])

    rows = [["Term", "Estimate", "hc0", "auto", "plugin", "semivariogram", "cv", "Significant at 5%"]]
    for name, estimate in got["estimates"].items():
        errors = [curves["hc0"][name], *(rules[rule]["se"][name] for rule in rows[0][3:-1])]
        rows.append([name, digits(estimate), *(digits(se, 3) for se in errors), curves["conclusions"][name]])
    assert_table(page, "Standard errors by rule", rows)
    rows = [[name, *(digits(se, 3) for se in errors)] for name, errors in curves["se"].items()]
    assert_table(page, "Standard errors by number of neighbours", [["Term", *map(str, curves["k"])], *rows])

    rows = [["Shape", v["shape"]], *([key.capitalize(), digits(v[key])] for key in ("nugget", "sill"))]
    rows += [["Range", length(v["range"])]]
    rows += [["Standard error of the range", length(v["range_se"])], ["p-value of range = 0", p_cell(v["range_p"])]]
    assert_table(page, "Semivariogram", rows)
    best = int(np.argmin(cv["scores"]))
    rows = [
        ["Best number of neighbours", str(cv["tried"][best])],
        ["Sum of squared errors", digits(cv["scores"][best])],
    ]
    assert_table(page, "Cross-validation", [*rows, ["Features left out in turn", "150"]])


def test_the_table_of_false_alarms(run):
    page = report_text(run, "simulate", INPUT=town_with(run), **SIMULATION)
    rows = [["Standard errors", "Rejection rate", "Monte Carlo error"]]
    names = {"classic": "Classic", "hc1": "Robust, HC1", "hac": "Spatial HAC (Conley)"}
    for kind, name in (names | {"calibrated": "Calibrated on this map"}).items():
        rate = page.results["rejection"][kind]
        rows.append([name, f"{rate:.1%}", f"{stats.binom.std(200, rate) / 200:.1%}"])
    assert_table(page, "False alarms", rows)


def test_the_tables_of_moran(run):
    page = report_text(run, "moran", INPUT=town_with(run, y=textbook.PATCHES), FIELD="y", K=5, PERMUTATIONS=999)
    test = [
        "Moran's I",
        digits(textbook.moran(textbook.PATCHES)[0]),
        "",
        "0.002",
        "neighbours are not independent. Nothing need be done: the map of clusters shows where.",
    ]
    assert_table(page, "Tests", [TEST_HEADER, test])
    counts = [[kind, str(count)] for kind, count in page.results["clusters"].items()]
    assert_table(page, "Clusters", [["Type", "Features"], *counts])


def test_the_python_result_has_the_same_tables(run):
    import spillover

    layer = town_with(run)
    got, result = run("lag", INPUT=layer, **MODEL), spillover.lag(layer, formula="y ~ a + b", k=5)
    assert result.coefficients.to_dict("index") == got["coefficients"]
    assert result.summary() in run.log and "Impacts" in result.summary()
