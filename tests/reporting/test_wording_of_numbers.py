"""A word that stands for a number must change where the number does: at 0, at 1, and at each level of a test."""

import json
import re

import numpy as np
import pytest
import town
from shown import MODEL, report_text, town_with
from town import W, a, b, n, q, r, xy

random = np.random.default_rng(5)
NOISE, EAST = random.normal(size=n), xy[:, 0] > 2_500
COUNTS, YES = random.poisson(np.exp(1 + 0.4 * a)), 1 * (a + random.logistic(size=n) > 0)


def said(run):
    return " ".join(run.log.split())


@pytest.mark.parametrize("sign, way, verb", [(1, "higher", "rises"), (-1, "lower", "falls")])
def test_the_direction_of_a_ratio_and_of_a_chance(sign, way, verb, run):
    got = run("glm", INPUT=town_with(run, y=COUNTS, a=sign * a), FORMULA="y ~ a", SE="classic")
    ratio = np.exp(got["coefficients"]["a"]["estimate"])
    assert np.sign(ratio - 1) == sign and f"y {verb} with a" in said(run)
    assert f"a {100 * abs(ratio - 1):.2g}% {way} expected y (" in said(run) and f"rate ratio of {ratio:.3g}." in said(
        run
    )
    run("glm", INPUT=town_with(run, y=YES, a=sign * a), FORMULA="y ~ a", SE="classic")
    assert re.search(rf"a {verb[:-1]} of [\d.]+ percentage points in the chance of y \(.*? points {way};", said(run))


@pytest.mark.parametrize(
    "sign, words",
    [
        (1, ("with a rise of", "own is higher", "is alike among", "Clearly positive")),
        (-1, ("with a fall of", "own is lower", "is opposite among", "Clearly negative")),
    ],
)
def test_the_direction_of_a_slope_a_lag_and_an_error(sign, words, run, tmp_path):
    spread = np.linalg.inv(np.eye(n) - sign * 0.7 * W)
    model, files = {"FORMULA": "y ~ a", "K": 5}, [tmp_path / "lag.json", tmp_path / "error.json"]
    run("lag", INPUT=town_with(run, y=spread @ (sign * 3 * a + NOISE)), **model, RESULTS=files[0])
    assert words[0] in said(run) and words[1] in said(run)
    run("error", INPUT=town_with(run, y=sign * 3 * a + spread @ NOISE), **model, RESULTS=files[1])
    assert words[2] in said(run)
    run("compare", MODELS=files)
    assert f"{words[3]} in every model that has it: a." in said(run)


def test_each_star_stands_for_the_level_that_the_tables_note_gives(run, tmp_path):
    saved, stars = run("ols", INPUT=town.layer(tmp_path), **MODEL, SE="hc1"), {}
    for p, count in {0.099: 0, 0.051: 0, 0.049: 1, 0.011: 1, 0.009: 2, 0.0011: 2, 0.0009: 3}.items():
        saved["coefficients"]["a"]["p"] = p
        stars[tmp_path / f"{p}.json"] = count
        (tmp_path / f"{p}.json").write_text(json.dumps(saved))
    page = report_text(run, "compare", MODELS=list(stars))
    assert [cell.count("*") for cell in page.table("Models")[1][1:]] == list(stars.values())
    assert "* p < 0.05, ** p < 0.01, *** p < 0.001." in " ".join(page.small_print("Models"))


def test_a_term_differs_between_regimes_only_below_its_share_of_the_level(run):
    """Four terms are tested, so one alone must reach 0.05 / 4."""
    seen = set()
    for gap in (0.5, 0.6, 0.7, 0.8, 1.2):
        layer = town_with(run, y=gap * a * EAST + NOISE, side=np.where(EAST, "east", "west"))
        p = run("ols", INPUT=layer, FORMULA="y ~ a + b + q + r", REGIMES="side")["regimes"]["by_term"]["a"]["p"]
        assert ("coefficient of a" in said(run)) == (p < 0.05 / 4)
        seen.add(int(np.digitize(p, [0.05 / 4, 0.05])))
    assert {0, 1} <= seen


def test_a_spillover_is_clear_only_below_its_share_of_the_level(run):
    """There are four Durbin terms."""
    seen = set()
    for size in (0.3, 0.4, 0.5, 0.6, 0.7, 1.2):
        layer = town_with(run, y=a + b + q + r + size * W @ a + NOISE)
        got = run("ols", INPUT=layer, FORMULA="y ~ a + b + q + r", K=5, DURBIN=list("abqr"), SE="hc1")
        p = min(impact["indirect"]["p"] for impact in got["impacts"].values())
        claim = ["; effects spill over", "; effects may spill over", "whether effects spill over"]
        assert claim[np.digitize(p, [0.05 / 4, 0.05])] in got["answer"]
        seen.add(int(np.digitize(p, [0.05 / 4, 0.05])))
    assert {0, 1} <= seen
