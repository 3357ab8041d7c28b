"""That scripts/honesty measures the product's own tests, and fails when one misses its target."""

import sys

import pytest
from fronts import ROOT

sys.path.insert(0, str(ROOT))


@pytest.fixture(scope="module")
def bench():
    from benchmarks.honesty import __main__ as parts

    return parts


def test_the_benchmark_measures_what_the_tools_report(bench):
    import spillover
    from spillover.models.linear import fit, lag_tests

    place = bench.maps.load("Boston")
    x, u = next(place.draws("sar 0.8", 2, 1))
    y = x.sum(axis=1) + u
    layer, given = place.frame(y=y, x1=x[:, 0], x2=x[:, 1]), {"formula": "y ~ x1 + x2"}
    estimate, margin = bench.slopes.slope(fit.estimate(place.data(y, x)), "calibrated")
    assert spillover.ols(layer, **given).coefficients["high"]["x1"] == pytest.approx(estimate + margin)
    for tool, model in {"lag": ("iv", [place.w]), "sarar": ("het", [place.w], place.w)}.items():
        model = fit.estimate(place.data(y, x), *model)
        total = getattr(spillover, tool)(layer, **given).to_dict()["impacts"]["x1"]["total"]
        ends = bench.lags.total_impact(model, lag_tests.of_model(model).combined)
        assert ends == pytest.approx((total["low"], total["high"]))


def test_a_missed_target_is_named(bench):
    def figures(rate, width):
        return {("Boston", "none", 1): {"rate": rate, "width": width, "draws": 1_000}}

    assert not list(bench.misses({"ols": figures(0.086, 1.18)}))
    assert len(list(bench.misses({"ols": figures(0.087, 1.19)}))) == 2
