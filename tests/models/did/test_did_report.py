"""What the did tool says and draws, and what other tools make of its results."""

import numpy as np
import policy
import pytest
from policy import MODEL, since, treated
from shown import between, digits, legend_of, p_words, problems, report_text


def test_the_answer_findings_tables_and_plots_have_the_results(run):
    given = {**MODEL, "FORMULA": "spilt ~ x", "RINGS": "1200, 2500"}
    shown = report_text(run, "did", INPUT=policy.layer(run.folder), **given)
    got, findings = shown.results, " ".join(shown.items("Findings"))
    effect, (inner, outer), steps = got["effect"], got["rings"], got["by_time"]
    assert effect["low"] < np.mean(2 + since[treated]) < effect["high"] and inner["low"] < 1.5 < inner["high"]
    assert got["answer"] == (
        f"In the treated units, spilt was {digits(effect['estimate'], 3)} higher than it would have been without the"
        f" policy (95% interval: {between(effect['low'], effect['high'])}); it spilled over: within 1.2 km of them,"
        f" spilt was {digits(inner['estimate'], 3)} higher."
    )
    mean = policy.spilt[treated].mean()
    for words in (
        "mean over 108 treated rows of 36 units, set against the clean rows",
        f"mean was {digits(mean)}, against {digits(mean - effect['estimate'])} imputed",
        f"at 3 periods since the start {digits(steps[-1]['estimate'], 3)} higher",
        f"did not clearly move differently from the others ({p_words(got['tests']['pretrends']['p'])})",
        "those periods rule that out",
        f"1.2 km to 2.5 km from a treated one, spilt may have been {between(outer['low'], outer['high'])}",
        f"two-way effects would give {digits(got['two_way']['estimate'], 3)} higher",
    ):
        assert words in findings
    assert not got["warnings"] and "Borusyak" in str(shown.parts) and "Butts" in str(shown.parts)

    estimates = [effect, inner, outer, got["two_way"], got["coefficients"]["x"]]
    assert [row[1:3] for row in shown.table("Effects")[1:]] == [
        [digits(c["estimate"]), digits(c["se"])] for c in estimates
    ]
    plot = shown.charts["Event plot"]
    bars = np.concatenate([bars.get_segments() for bars in plot.collections])
    np.testing.assert_allclose(bars, [[[step["time"], step[end]] for end in ("low", "high")] for step in steps])
    legends = {name: [label for _, label in legend_of(shown.charts[f"Map: {name}"])] for name in ("start", "rings")}
    assert legends["start"] == ["2006", "2005", "2004", "never"]
    assert legends["rings"] == ["treated", "ring 1: to 1.2 km", "ring 2: to 2.5 km", "control"]


def test_a_logarithm_is_told_in_per_cent(run):
    cost = np.exp(policy.untouched / 10 - 0.2 * treated)
    got = run("did", INPUT=policy.layer(run.folder, cost=cost), **MODEL | {"FORMULA": "log(cost) ~ x"})
    percent = -100 * np.expm1(got["effect"]["estimate"])
    assert 16 < percent < 20 and got["answer"].startswith(f"In the treated units, cost was {percent:.0f}% lower than")


def test_no_effect_is_not_claimed(run):
    got = run("did", INPUT=policy.layer(run.folder, y=policy.untouched), **MODEL)
    assert got["answer"].startswith("These data cannot tell whether the policy changed y")
    assert got["answer"].endswith(f"may have been {between(got['effect']['low'], got['effect']['high'])}.")


def test_an_earlier_drift_is_measured_and_casts_doubt_on_the_answer(run):
    got = run("did", INPUT=policy.layer(run.folder, y=policy.untouched + np.nan_to_num(since)), **MODEL)
    drift = got["tests"]["drift"]
    assert drift["low"] < 1 < drift["high"] and got["tests"]["pretrends"]["p"] < 0.01
    assert "may not be the policy's doing" in got["answer"] and problems(got, "Trends were not parallel")
    per_drift = policy.imputed(np.nan_to_num(since), policy.ALL, [treated]).means[0]
    left = got["effect"]["estimate"] - drift["estimate"] * per_drift
    assert f"the policy itself made it {digits(abs(left), 3)}" in " ".join(got["findings"]) and abs(left) < 0.5


def test_an_outermost_ring_that_is_affected_is_warned_of(run):
    got = run("did", INPUT=policy.layer(run.folder), **MODEL | {"FORMULA": "spilt ~ x"}, RINGS=1_000)
    assert problems(got, "The outermost ring, within 1 km of the treated, is affected")


def test_it_shares_a_row_with_panel_in_a_comparison_and_takes_tests(run):
    layer, keys, files = (
        policy.layer(run.folder),
        {"UNIT": "ward", "TIME": "year"},
        [run.folder / n for n in ("d.json", "p.json")],
    )
    given = {"TREATED": "on", "FORMULA": "y ~ x", "RINGS": 1_200, "TEST": "on = ring_1200"}
    got = run("did", INPUT=layer, **keys, **given, RESULTS=files[0])
    panel = run("panel", INPUT=layer, **keys, FORMULA="y ~ on + x", RESULTS=files[1])
    assert got["two_way"] == pytest.approx(panel["coefficients"]["on"])
    assert problems(panel, "on switches on at different times")
    gap = got["effect"]["estimate"] - got["rings"][0]["estimate"]
    assert got["tests"]["restrictions"][0]["estimate"] == pytest.approx(gap)
    shown = report_text(run, "compare", MODELS=files)
    rows = {row[0]: row[1:] for part in shown.parts if "<table" in shown.parts[part] for row in shown.table(part)}
    assert rows["on"] == [f"{each['estimate']:.3f}***" for each in (got["effect"], got["two_way"])]
    assert rows["Method"] == ["Imputation", "OLS"] and not problems(shown.results, "differ")
    run.refuses("says what a policy did", "predict", INPUT=layer, MODEL=files[0])
