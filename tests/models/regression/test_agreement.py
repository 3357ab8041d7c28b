"""A run agrees with itself, on generated runs of every model; and its log is short."""

import re

import numpy as np
import pytest
import years
from scipy import stats
from shown import report_text, town_with, two_files
from town import W, a, b, n, q, r

ZONE = np.array(["east", "north", "west"])[np.arange(n) % 3]
TERMS = ["a + b + r", "a + b + zone", "a + I(a^2) + b", "a * b + r"]


def generated(run, tool, seed):
    """The settings of a run whose effects and dependence are about as large as it can detect."""
    random = np.random.default_rng([seed, *tool.encode()])
    w, own, other = (years.W2, years.a, years.b) if tool == "panel" else (W, a, b)
    sizes = random.choice([0, 0.2, 0.3, 1], 4) * random.choice([-1, 1], 4)
    signal = np.column_stack([own, other, w @ own, ZONE == "west"]) @ sizes
    lag, error = random.choice([0, 0.3, 0.6], 2)
    y = np.linalg.solve(np.eye(n) - lag * w, signal + np.linalg.solve(np.eye(n) - error * w, random.normal(size=n)))
    given = {"FORMULA": f"y ~ {TERMS[seed % 4]}", "K": 5, "DURBIN": ["a"] if random.random() < 0.5 else []}
    if tool == "panel":
        spatial = random.choice(["none", "lag", "error", "both"])
        return years.MODEL | given | {"INPUT": years.layer(run.folder, y=y, zone=ZONE), "SPATIAL": str(spatial)}
    if tool == "glm":
        y = random.poisson(np.exp(y / 2)) if seed % 2 else 1 * (y > 0)
    if tool == "multilag":
        given = {key: value for key, value in given.items() if key != "K"} | {"WEIGHTS": two_files(run)}
    return given | {"INPUT": town_with(run, y=y, zone=ZONE)}


def assert_sound(c):
    """The estimate lies in its interval, and that holds 0 unless the p-value rejects it."""
    if c["p"] is not None and (c["low"], c["high"]) != (None, None):
        low, high = -np.inf if c["low"] is None else c["low"], np.inf if c["high"] is None else c["high"]
        assert low <= c["estimate"] <= high and (c["p"] < 0.05) == (low > 0 or high < 0)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("tool", ["ols", "lag", "error", "sarar", "multilag", "auto", "glm", "panel"])
def test_the_headline_the_findings_and_the_tables_agree(tool, seed, run):
    got = run(tool, **generated(run, tool, seed))
    tested, impacts = got.get("calibrated", got["coefficients"]), got.get("impacts", {})
    for c in [
        *got["coefficients"].values(),
        *tested.values(),
        *(c for each in impacts.values() for c in each.values()),
    ]:
        assert_sound(c)
    if "withheld" in got:
        return

    claimed, _, doubted = got["answer"].partition("these data cannot tell")
    curves = {curve["field"]: curve["test"]["p"] for curve in got.get("curves", [])}
    for field in {name.partition("[")[0] for name in tested} & {"a", "b", "r", "zone"}:
        names = [name for name in tested if name.partition("[")[0] == field]
        quoted = [impacts[name][kind] if impacts else tested[name] for name in names for kind in ("total", "direct")]
        p_values = [curves[field]] if field in curves else [c["p"] for c in quoted if c["p"] is not None]
        if f"varies with {field} (joint test" in " ".join(got["findings"]):
            p_values = [0.0]
        is_doubted = bool(re.search(rf"\b{field}\b", doubted))
        assert (
            is_doubted == all(p >= 0.05 for p in p_values) != bool(re.search(rf"(with|and|where|,) {field}\b", claimed))
        )
        doubts = [
            text
            for text in got["findings"]
            if re.match(rf"These data cannot tell whether {field} has|Nor can.* {field}\b", text)
        ]
        assert len(doubts) == is_doubted
    if "spill over" in doubted:
        assert not any(text.startswith("Neighbours matter") or "and it does" in text for text in got["findings"])
        assert all(each["indirect"]["p"] is None or each["indirect"]["p"] >= 0.05 for each in impacts.values())
    for text in got["findings"]:
        if re.search("goes with an? |than where it is|than at", text):
            assert re.search("total impact|direct impact" if impacts else "the coefficient", text)


@pytest.mark.both
def test_the_two_kinds_of_error_are_labelled_groups_and_no_row_mixes_them(run):
    page = report_text(run, "sarar", INPUT=town_with(run), FORMULA="y ~ a + r", K=5)
    groups, header, *rows = page.table("Coefficients")
    assert groups == ["", "Calibrated", "Published", "Ignoring space"]
    assert header[2:11] == ["Std. error", "t", "df", "p", "95% low", "95% high", "Std. error", "z", "p"]
    for name, _, _, t, df, p, _, _, _, z, published_p, *_ in rows:
        assert float(p.strip("<")) == pytest.approx(max(page.results["calibrated"][name]["p"], 0.001), abs=6e-4)
        assert float(published_p.strip("<")) == pytest.approx(2 * stats.norm.sf(abs(float(z))), abs=0.005)
        assert bool(t) == (name != "spatial_lag")
        if df:
            assert float(p.strip("<")) == pytest.approx(2 * stats.t.sf(abs(float(t)), float(df)), abs=0.005)
    drawn = page.charts["Coefficients"].lines[1].get_xdata()
    ours = page.results["calibrated"]["a"]
    assert drawn[1] / drawn[0] == pytest.approx(ours["high"] / ours["low"])


@pytest.mark.both
def test_a_run_of_ten_terms_logs_about_forty_lines_unless_it_is_verbose(run):
    x = np.random.default_rng(3).normal(size=(n, 10))
    y = np.linalg.solve(np.eye(n) - 0.5 * W, x @ np.linspace(0, 2, 10) + q + r / 9)
    layer = town_with(run, y=y, **{f"x{j}": column for j, column in enumerate(x.T)})
    given = {"INPUT": layer, "DEPENDENT": "y", "EXPLANATORY": [f"x{j}" for j in range(10)], "K": 5}
    got, short = run("auto", **given, VERBOSE=False), run.log
    assert len(short.splitlines()) <= 40 and all(f"  {name} " in short for name in got["coefficients"])
    assert got["answer"] in " ".join(short.split()) and "verbose" in short.lower()
    table = "Impacts\n  Term"  # with its header, as newer QGIS also logs the name of each stage
    assert run("auto", **given) == got and table in run.log and table not in short


def test_the_short_table_leaves_out_the_levels_of_a_large_category(run):
    run("ols", INPUT=town_with(run), FORMULA="y ~ C(g) + a", SE="hc1", VERBOSE=False)
    assert "g[3]" not in run.log and "\n  a " in run.log and "The 24 terms of g are left out." in run.log
