"""The risk tool's rates, words and maps, on data whose truth is known."""

import county
import numpy as np
import pytest
import rasters
from county import MODEL, PLAIN, cases, names, people, truth
from numpy.testing import assert_allclose
from samples import points, said, write_gpkg
from scipy import special
from shown import legend_of, report_text

OVERALL = cases.sum() / people.sum()


def covered(fields, rates, per=1e5):
    return np.mean((fields["rate_low"] <= per * rates) & (per * rates <= fields["rate_high"]))


@pytest.mark.both
def test_rates_are_near_the_truth_and_the_highest_are_named(run):
    got, fields = run.layer("risk", INPUT=county.layer(run), **MODEL, ID="area")
    rate, high = fields["rate"], fields["risk_class"] == "high"
    assert_allclose(fields["raw_rate"], 1e5 * cases / people)
    between = np.average((cases / people - OVERALL) ** 2, weights=people) - OVERALL / people.mean()
    empirical_bayes = OVERALL + (cases / people - OVERALL) * between / (between + OVERALL / people)
    assert np.std(rate / 1e5 - truth) < np.std(empirical_bayes - truth)
    assert 0.92 <= covered(fields, truth) < 1
    assert rate @ people == pytest.approx(1e5 * cases.sum(), rel=0.005)
    assert_allclose(fields["rel_risk"], rate / 1e5 / OVERALL)
    middle, spread = (
        np.log(fields["rate_high"] * fields["rate_low"]) / 2,
        np.log(fields["rate_high"] / fields["rate_low"]),
    )
    assert_allclose(
        fields["p_above"], special.ndtr((middle - np.log(1e5 * OVERALL)) / spread * 2 * 1.959964), atol=1e-6
    )
    assert high.sum() == got["risk"]["classes"]["high"] > 20 and np.mean(truth[high] < OVERALL) < 0.1
    assert 0.04 < np.mean(1 - fields["p_above"][high]) <= 0.05

    top = np.argsort(-rate)[:3]
    ends = f"{fields['rate_low'][top[0]]:.0f} to {fields['rate_high'][top[0]]:.0f}"
    first = f"{names[top[0]]} at {rate[top[0]]:.0f} per 100,000 people (95% interval: {ends}; {cases[top[0]]} cases)"
    assert f"the rate of cases is {1e5 * OVERALL:.0f} per 100,000 people" in got["answer"]
    assert first in got["answer"] and first in got["findings"][0] and f" and {names[top[2]]} at" in got["answer"]
    assert [each["id"] for each in got["risk"]["highest"][:3]] == names[top].tolist()

    slope, ratio = got["coefficients"]["x"], got["rate_ratios"]["x"]
    assert got["se"] == "calibrated" and slope["low"] < 0.25 < slope["high"] and slope["low"] > 0.1
    assert [ratio["estimate"], ratio["low"]] == pytest.approx(np.exp([slope["estimate"], slope["low"]]))
    assert got["answer"].endswith("The rate of cases rises with x.")


def test_a_flat_map_says_that_nothing_stands_out_and_is_of_one_colour(run):
    page = report_text(run, "risk", INPUT=county.layer(run, cases=county.flat), **PLAIN, OUTPUT=run.folder / "out.gpkg")
    got, top = page.results, np.argmax(county.flat / people)
    assert got["answer"].endswith("No area stands out as higher or lower.")
    assert "no differences between areas beyond what chance would give" in " ".join(got["findings"])
    assert f"in row {top + 1}, rests on {county.flat[top]} cases and may be chance" in " ".join(got["findings"])
    assert "Highest areas" not in page.parts and "Coefficients" not in page.parts
    smoothed, raw = (page.charts[name] for name in ("Smoothed", "Raw"))
    assert legend_of(smoothed) == legend_of(raw)
    colours = [
        np.unique(axes.collections[0].get_facecolors(), axis=0, return_counts=True)[1] for axes in (smoothed, raw)
    ]
    assert colours[0].max() > 0.85 * county.n and len(colours[1]) == 7


def test_the_table_has_the_highest_areas_figures(run):
    layer = county.layer(run, code=np.arange(county.n) + 700)
    page = report_text(run, "risk", INPUT=layer, **PLAIN, ID="code", PER=1_000)
    header, row, *others = page.table("Highest areas")
    best = page.results["risk"]["highest"][0]
    at, rates = int(best["id"]) - 700, [f"{best[key]:.2f}" for key in ("rate", "low", "high")]
    assert header[0] == "code" and len(others) + 1 == min(page.results["risk"]["classes"]["high"], 30)
    assert row[:4] == [best["id"], str(cases[at]), f"{people[at]:,.0f}", f"{1e3 * cases[at] / people[at]:.2f}"]
    assert row[4:8] == [*rates, f"{best['rate'] / 1e3 / OVERALL:.2f}"]
    assert f"code {best['id']} at {rates[0]} per 1,000 people" in page.results["answer"]


def test_expected_counts_give_the_same_relative_risks_and_are_spoken_of_as_ratios(run):
    by_people = run.layer("risk", INPUT=county.layer(run), **PLAIN)[1]
    layer = county.layer(run, expected=people * OVERALL)
    got, fields = run.layer("risk", INPUT=layer, DEPENDENT="cases", EXPOSURE="expected")
    assert_allclose([fields["rel_risk"], fields["p_above"]], [by_people["rel_risk"], by_people["p_above"]], rtol=1e-5)
    assert_allclose(fields["rate"], 1e5 * fields["rel_risk"])
    assert "the ratio of cases to the expected number is 1.00." in got["answer"]
    assert f"at {fields['rel_risk'].max():.2f} (95%" in got["answer"]


@pytest.mark.both
def test_missing_counts_are_filled_in_and_areas_with_no_people_are_left_out(run):
    blank, empty = np.arange(county.n) % 10 == 0, np.isin(np.arange(county.n), [1, 2, 3])
    counts = county.with_text("Suppressed", blank)
    counts[[0, 10]] = None, "*"
    got, fields = run.layer("risk", INPUT=county.layer(run, cases=counts, people=people * ~empty), **MODEL)
    assert (got["n"], got["dropped"], got["risk"]["filled"]) == (197, 3, 20)
    assert np.isnan(fields["rate"][empty]).all() and "There are cases but no people in" in said(got)
    assert fields["filled"][~empty].tolist() == blank[~empty].tolist() and np.isnan(fields["raw_rate"][blank]).all()
    assert covered({key: values[blank] for key, values in fields.items()}, truth[blank]) >= 0.85
    assert "in 20 areas, the rate there is filled in" in " ".join(got["findings"]) and "seem to be" not in said(got)
    alone = run.layer("risk", INPUT=county.layer(run, ~blank & ~empty), **MODEL)[1]
    assert_allclose(fields["rate"][~blank & ~empty], alone["rate"], rtol=1e-6)


def test_counts_that_are_hidden_for_being_small_bias_nothing_once_their_range_is_known(run):
    small = (cases > 0) & (cases < 5)

    def bias(text, **more):
        got, fields = run.layer("risk", INPUT=county.layer(run, cases=county.with_text(text, small)), **MODEL, **more)
        assert fields["filled"].tolist() == small.tolist()
        return got, fields["rate"][small].mean() / whole["rate"][small].mean() - 1

    whole = run.layer("risk", INPUT=county.layer(run), **MODEL)[1]
    for text in ("<5", "1-4", "≤ 4"):
        got, off = bias(text)
        assert abs(off) < 0.03 and got["risk"]["cases"] == pytest.approx(cases.sum(), rel=0.02) and not got["warnings"]
    for got, off in (bias("*"), bias("<5", NO_DATA=["<5"])):
        assert off > 0.1 and "Write each as <5" in said(got)


def test_a_missing_count_at_a_level_that_no_count_has_is_left_out(run):
    zone = np.where(np.arange(county.n) < 4, "lake", np.where(county.x > 0, "town", "farm"))
    layer = county.layer(run, zone=zone, cases=county.with_text("", np.arange(county.n) < 6))
    got = run("risk", INPUT=layer, FORMULA="cases ~ zone", EXPOSURE="people")
    assert got["dropped_by_cause"] == {"no row at their level of zone has a count": 4} and got["risk"]["filled"] == 2


def test_trials_give_odds_ratios_and_chances_in_per_cent(run):
    random, tested = np.random.default_rng(2), np.round(people / 100)
    chance = special.expit(-1 + 1.5 * county.hill + 0.4 * county.x)
    layer = county.layer(run, people=tested, cases=random.binomial(tested.astype(int), chance))
    got, fields = run.layer("risk", INPUT=layer, **MODEL, FAMILY="binomial")
    ratio = got["odds_ratios"]["x"]
    assert covered(fields, chance) > 0.92 and ratio["low"] < np.exp(0.4) < ratio["high"] and "rate_ratios" not in got
    assert f"is {got['risk']['rate'] / 1e3:.1f}%." in got["answer"] and "an odds ratio of" in " ".join(got["findings"])
    assert "FAMILY=binomial gives narrower" in said(run("risk", INPUT=layer, **MODEL))


@pytest.mark.both
def test_yes_and_no_at_points_give_a_raster_of_the_chance(run):
    def chance(xy, height):
        return special.expit((xy[..., 0] - 330_500) / 200 + 0.8 * height)

    random, heights = np.random.default_rng(4), np.random.default_rng(5).normal(size=(20, 20)).astype(np.float32)
    xy = random.uniform((330_000, 4_690_000), (331_000, 4_691_000), (700, 2))
    height = heights[((4_691_000 - xy[:, 1]) // 50).astype(int), ((xy[:, 0] - 330_000) // 50).astype(int)]
    fields = {"seen": np.where(random.random(700) < chance(xy, height), "present", "absent").tolist()}
    path, grid = run.folder / "chance.tif", rasters.write(run.folder / "height.tif", heights, 330_000, 4_691_000, 50)
    layer = write_gpkg(run.folder / "plots.gpkg", fields, points(xy))
    got = run("risk", INPUT=layer, DEPENDENT="seen", RASTERS=[grid], SURFACE=path)
    assert got["family"] == got["parameters"]["FAMILY"] == "binomial" and got["surface"]["share"] == 1
    assert "the chance of seen being present is" in got["answer"]
    (middle, low, high), centres, *_ = rasters.read(path)
    true = chance(centres, heights)
    assert np.nanmean(np.abs(middle - true)) < 0.06 and np.mean((low <= true) & (true <= high)) > 0.9
    assert "% to " in path.with_suffix(".qml").read_text(encoding="utf-8")
    assert np.nanmin(low) > 0 and np.nanmax(high) < 1


@pytest.mark.parametrize(
    "changes, more, message",
    [
        ({}, {"EXPOSURE": None}, "EXPOSURE is missing: among how many"),
        ({"cases": cases - 1}, {}, "Counts cannot be negative"),
        ({"people": 1 + 0 * people}, {"FAMILY": "binomial"}, "more than the number of trials"),
        ({"cases": 0 * cases}, {}, "constant"),
        ({"cases": county.with_text("", np.arange(county.n) > 1)}, {}, "Too few rows: 2 have a count"),
        ({"cases": county.with_text("lots", cases > 9)}, {}, "'lots' cannot be read"),
        ({"cases": county.with_text("<5000", cases > 9)}, {}, "'<5000' cannot be read"),
        ({"x": 1 * (cases == 0)}, {"EXPLANATORY": ["x"]}, "Separation"),
        ({"x": 1 * (cases < 2), "cases": county.with_text("<2", cases < 2)}, {"EXPLANATORY": ["x"]}, "Separation"),
        ({}, {"PER": 0}, "PER"),
    ],
)
def test_what_has_no_rate_is_refused(changes, more, message, run):
    parameters = {key: value for key, value in (PLAIN | more).items() if value is not None}
    run.refuses(message, "risk", INPUT=county.layer(run, **changes), **parameters)


@pytest.mark.parametrize(
    "rows, changes, more, warning",
    [
        (slice(None), {}, {"EXPLANATORY": ["people"]}, "both an explanatory variable and the population at risk"),
        (slice(None), {"cases": 1e5 * truth}, {}, "is a rate already"),
        (np.r_[0:100, 0:100], {}, {}, "The 200 rows lie at only 100 places"),
    ],
)
def test_what_would_mislead_is_warned_of(rows, changes, more, warning, run):
    assert warning in said(run("risk", INPUT=county.layer(run, rows, **changes), **PLAIN, **more))


@pytest.mark.parametrize("outbreak", [20 * (np.arange(county.n) == 5), np.round(people * county.hill**8 / 20)])
def test_an_outbreak_among_areas_with_no_cases_is_found_and_predicted(outbreak, run):
    layer, model = county.layer(run, cases=outbreak), run.folder / "model.json"
    fields = run.layer("risk", INPUT=layer, **PLAIN, RESULTS=model)[1]
    high = fields["risk_class"] == "high"
    assert high[outbreak >= 20].all() and not high[outbreak == 0].any()
    predicted = run.layer("predict", INPUT=layer, MODEL=model)[1]["predicted"]
    assert_allclose(predicted[outbreak >= 20], outbreak[outbreak >= 20], rtol=0.15)


def test_a_raster_of_counts_has_the_rate_that_an_area_with_no_count_would_get(run):
    path, hidden = run.folder / "rates.tif", np.argmax(county.hill)
    layer = county.layer(run, cases=county.with_text("", np.arange(county.n) == hidden))
    fields = run.layer("risk", INPUT=layer, **PLAIN, PER=1_000, SURFACE=path, CELL_SIZE=100)[1]
    bands, centres, *_ = rasters.read(path)
    cell = np.linalg.norm(centres - county.xy[hidden], axis=2).argmin()
    own = [fields[name][hidden] for name in ("rate", "rate_low", "rate_high")]
    assert_allclose(bands.reshape(3, -1)[:, cell], own, rtol=0.04)
