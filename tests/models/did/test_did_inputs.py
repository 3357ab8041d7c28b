"""Who is treated and when, as people really record it; and the designs that cannot be imputed."""

import numpy as np
import policy
import pytest
from policy import ALL, MODEL, STARTS, distance, treated, unit, y, year
from shown import problems, remarks

QUICK = {**MODEL, "SE": "cluster"}
BY_ROWS = {"UNIT": "ward", "TIME": "year", "TREATED": "on", "FORMULA": "y ~ x", "SE": "cluster"}
EFFECT = policy.imputed(y, ALL, [treated]).means[0]
start = STARTS[unit]


def never_as(value, starts=start):
    return np.array([first or value for first in starts.tolist()], object)


@pytest.mark.parametrize(
    "given, changes",
    [
        (QUICK, {"start": never_as(None)}),
        (QUICK, {"start": never_as(9999)}),
        (QUICK, {"start": never_as("never").astype(str)}),
        (QUICK | {"NO_DATA": -1}, {"start": never_as(-1)}),
        (QUICK, {"start": np.where(treated, start, 0)}),
        (QUICK, {"start": np.where(start > 0, start - 0.5, 0)}),
        (QUICK, {"year": [f"{at}-06-30" for at in year], "start": [f"{at}-01-01" if at else "0" for at in start]}),
        (
            QUICK,
            {
                "year": [f"Q{at % 4 + 1} {at // 4 + 1500}" for at in year],
                "start": [f"{at // 4 + 1500}Q{at % 4 + 1}" * (at > 0) for at in start.tolist()],
            },
        ),
        (BY_ROWS, {}),
        (BY_ROWS, {"on": np.where(treated, "Yes", "no")}),
        (BY_ROWS, {"on": np.where(treated, "TRUE", "FALSE")}),
        (BY_ROWS, {"on": never_as(None, 1 * treated)}),
    ],
)
def test_each_way_of_saying_who_is_treated_gives_one_effect(given, changes, run):
    got = run("did", INPUT=policy.layer(run.folder, **changes), **given)
    assert got["effect"]["estimate"] == pytest.approx(EFFECT) and not got["dropped"] and not got["warnings"]
    assert [step["time"] for step in got["by_time"]] == [-3, -2, -1, 0, 1, 2, 3]


@pytest.mark.parametrize(
    "first_year, never, meaning", [(2001, 0, "never treated"), (2004, None, "that period")], ids=["first", "later"]
)
def test_a_start_of_0_that_is_also_a_period(first_year, never, meaning, run):
    starts = np.array([first - first_year if first else never for first in start.tolist()], object)
    got = run("did", INPUT=policy.layer(run.folder, year=year - first_year, start=starts), **QUICK)
    assert got["effect"]["estimate"] == pytest.approx(EFFECT) and problems(got, f"was taken as {meaning}")


def test_a_year_that_is_missing_for_all_still_counts_in_the_time_since_the_start(run):
    rows = ALL[year != 2006]
    got = run("did", INPUT=policy.layer(run.folder, rows, start=np.where(start == 2006, 0, start)), **QUICK)
    units = {step["time"]: step["units"] for step in got["by_time"] if step["time"] >= 0}
    assert units == {0: 24, 1: 12, 2: 12, 3: 12}


def test_units_treated_from_the_first_period_are_left_out_but_still_make_rings(run):
    starts = np.where(STARTS == 2004, 1999, STARTS)
    since, to_treated = policy.exposure(starts)
    ring = ~(since >= 0) & (to_treated <= 1_200)
    is_lost = np.isin(unit, unit[(year == 2001) & ((since >= 0) | ring)])
    got = run("did", INPUT=policy.layer(run.folder, start=starts[unit]), **QUICK, RINGS=1_200)
    fit = policy.imputed(y, ALL[~is_lost], [since >= 0, ring])
    assert [got["effect"]["estimate"], got["rings"][0]["estimate"]] == pytest.approx(fit.means)
    assert got["dropped_by_cause"] == {
        "their unit is treated from its first period": 84,
        "their unit is in a ring from its first period": is_lost.sum() - 84,
    }
    assert "It says nothing of 84 other treated rows" in " ".join(got["findings"])


def test_a_treated_unit_whose_outcome_is_missing_still_makes_a_ring(run):
    unknown = STARTS[unit] == 2004
    got = run("did", INPUT=policy.layer(run.folder, y=np.where(unknown, np.nan, y)), **QUICK, RINGS=1_200)
    fit = policy.imputed(y, ALL[~unknown], [treated, ~treated & (distance <= 1_200)])
    assert [got["effect"]["estimate"], got["rings"][0]["estimate"]] == pytest.approx(fit.means)


def test_with_none_never_treated_the_last_periods_are_left_out(run):
    got = run("did", INPUT=policy.layer(run.folder, ALL[start > 0]), **QUICK)
    fit = policy.imputed(y, ALL[(start > 0) & (year < 2006)], [treated])
    assert got["effect"]["estimate"] == pytest.approx(fit.means[0])
    assert (
        got["dropped_by_cause"] == {"their period has no clean control": 72} and got["tests"]["pretrends"]["p"] > 0.05
    )


def test_a_single_treated_unit_has_an_interval_only_if_that_is_calibrated(run):
    layer = policy.layer(run.folder, ALL[(start == 0) | (unit == STARTS.argmax())])
    got, plain = run("did", INPUT=layer, **MODEL), run("did", INPUT=layer, **QUICK)
    # The shocks have a standard deviation of 0.5, and two years are set against five.
    assert got["effect"]["se"] == pytest.approx(0.5 * np.sqrt(1 / 2 + 1 / 5), rel=0.35)
    assert problems(got, f"Only 1 unit ({policy.NAMES[STARTS.argmax()]}) is treated") and problems(
        plain, "cannot judge"
    )
    assert (
        plain["effect"]["estimate"] == pytest.approx(got["effect"]["estimate"]) and "may be chance" in plain["answer"]
    )
    assert {
        each["p"] for each in (plain["effect"], plain["two_way"], plain["tests"]["pretrends"], *plain["by_time"])
    } == {None}


def test_treated_units_in_one_cluster_have_no_interval(run):
    got = run("did", INPUT=policy.layer(run.folder, county=np.where(start > 0, 0, unit + 1)), **QUICK, CLUSTER="county")
    assert got["effect"]["estimate"] == pytest.approx(EFFECT) and got["effect"]["p"] is None


def test_a_negative_start_is_questioned(run):
    got = run("did", INPUT=policy.layer(run.folder, start=never_as(-1)), **QUICK)
    assert problems(got, "-1 was taken as a start before the first period")


def test_an_empty_ring_is_named(run):
    got = run("did", INPUT=policy.layer(run.folder), **QUICK, RINGS="1, 1200")
    assert problems(got, "ring that ends at 1 m") and [(r["beyond"], r["distance"]) for r in got["rings"]] == [
        (1, 1200)
    ]


def test_a_table_with_no_map_has_clustered_errors_and_says_what_is_unknown(run):
    got = run("did", INPUT=policy.layer(run.folder, located=False), **MODEL)
    assert got["se"] == "cluster" and problems(got, "could not be calibrated") and remarks(got, "With no map")
    run.refuses("RINGS need", "did", INPUT=policy.layer(run.folder, located=False), **MODEL, RINGS=5)


@pytest.mark.parametrize(
    "given, changes, message",
    [
        (BY_ROWS, {"on": 1 * (treated & (year != 2006))}, "switches off again.* 24 units.* first in 2006"),
        (BY_ROWS, {"on": 1 * (start > 0)}, "treated from its first period.*TREATED should be 1 only"),
        (BY_ROWS, {"on": start}, "TREATED should be 0 or 1.*give it as START"),
        (BY_ROWS, {"on": 0 * start}, "no unit is treated from 2001 to 2007"),
        (
            BY_ROWS,
            {"on": 1 * (year > 2004)},
            r"no clean controls: in 3 periods with the policy \(2005, 2006 and 2007\)",
        ),
        (BY_ROWS | {"FORMULA": "y ~ on"}, {}, "on says where the policy applies"),
        (BY_ROWS | {"START": "start"}, {}, "START cannot be used here"),
        (QUICK, {"start": 1 * (start > 0)}, "treated from its first period.*START should be"),
        (QUICK, {"start": year - start}, "START should be the same in all of a unit's rows"),
        (QUICK, {"start": np.where(start > 0, "spring", "")}, "cannot be placed among the periods of year"),
        (QUICK, {"y": np.where(treated, np.nan, y)}, "No treated row has all the values.*y is missing"),
        (QUICK, {"x": treated * policy.x}, "x does not vary on the clean rows"),
        (QUICK, {"y": unit + year + treated * policy.x}, "exactly on the clean rows"),
        (QUICK | {"RINGS": 50, "UNITS": "km"}, {}, "no clean controls: the RINGS reach 50"),
        (QUICK | {"RINGS": ",".join(map(str, range(1, 22)))}, {}, "more than the limit of 20"),
        ({"UNIT": "ward", "TIME": "year", "DEPENDENT": "y"}, {}, "Say where the policy applies"),
    ],
)
def test_what_cannot_be_answered_is_refused_by_its_cause(given, changes, message, run):
    run.refuses(message, "did", INPUT=policy.layer(run.folder, **changes), **given)
