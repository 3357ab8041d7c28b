"""Sentences that are true of an ordinary fit, and would be false of these."""

import dense
import numpy as np
import pytest
import town
from samples import said
from shown import report_text, town_with
from textbook import process
from town import W, a, b, n, one, q


def log_of(run):
    return " ".join(run.log.split())


def test_an_unstable_lag_model_claims_no_share_for_its_variables(run, tmp_path):
    y = np.linalg.solve(np.eye(n) - 1.3 * W, a + 0.01 * b)
    got = run("lag", INPUT=town.layer(tmp_path, y=y), FORMULA="y ~ a", K=5)
    assert got["withheld"] and got["fit"]["pseudo_r2"] > 0.99 and np.corrcoef(y, a)[0, 1] ** 2 < 0.5
    assert "account for about" not in log_of(run) and "Nor can it say how much of the variation" in log_of(run)


def test_with_no_intercept_the_share_in_words_is_that_in_the_table(run, tmp_path):
    x, y = 5 + a, 20 + a + q
    run("ols", INPUT=town.layer(tmp_path, y=y, a=x), FORMULA="y ~ a - 1")
    share = (x @ y) ** 2 / ((x @ x) * (y @ y))
    assert share > np.corrcoef(x, y)[0, 1] ** 2 + 0.3
    assert f"R² (uncentred: no intercept) {share:.4g}" in log_of(run)
    assert f"account for about {share:.0%} of the variation around zero" in log_of(run)


def test_auto_does_not_advise_itself(run, tmp_path):
    """Moran's test is a little stronger than the LM tests, so some draws leave least squares with a correlation."""
    for seed in range(40):
        u = np.linalg.solve(np.eye(n) - 0.22 * W, np.random.default_rng(seed).normal(size=n))
        given = {"INPUT": town.layer(tmp_path, f"draw{seed}", y=a + u), "FORMULA": "y ~ a + b + q + r + e", "K": 5}
        got = run("auto", **given, CHOOSE_BY="lm")
        if got["model"] == "ols" and got["tests"]["moran"]["p"] < 0.05:
            break
    assert "To model the correlation, try the error tool." in log_of(run)
    run("ols", **given)
    assert "To model the correlation, try the auto tool." in log_of(run)


@pytest.mark.parametrize("tool, lag", [("ols", 0), ("lag", 0.3)])
@pytest.mark.parametrize("rho", [0.7, -0.9])
def test_errors_are_called_too_small_or_too_large_as_they_truly_are(rho, tool, lag, run, tmp_path):
    x, spread = np.linalg.solve(np.eye(n) - 0.8 * W, a), np.linalg.inv(np.eye(n) - rho * W)
    y = np.linalg.solve(np.eye(n) - lag * W, 5 * x + spread @ q)
    got = run(tool, INPUT=town.layer(tmp_path, y=y, a=x), FORMULA="y ~ a", K=5, SE="classic")
    assert ("too small" in said(got)) == (rho > 0) and ("too large" in said(got)) == (rho < 0)
    if tool == "ols":
        truth = np.linalg.norm(dense.influence(np.column_stack([one, x]))[:, 1] @ spread)
        assert (got["coefficients"]["a"]["se"] < truth) == (rho > 0)


@pytest.mark.parametrize("tool, more", [("ols", {}), ("lag", {}), ("ols", {"DURBIN": ["b"]})])
def test_what_is_said_of_a_number_does_not_depend_on_its_name(tool, more, run):
    def words_and_axis(field):
        layer = town_with(run, y=process(lag=0.4), **{field: a})
        shown = report_text(run, tool, INPUT=layer, FORMULA=f"y ~ `{field}` + b - 1", K=5, **more)
        axes = shown.charts["Coefficients"]
        texts = [*shown.items("Findings"), *(row[0] for row in shown.table("Overview"))]
        return texts + [label.get_text() for label in axes.get_yticklabels()] + [axes.get_xlabel()]

    usual = words_and_axis("usual_name")
    assert any(text.startswith("A rise of 1 in usual_name ") for text in usual)
    for name in ("rooms [n]", "const", "spatial_lag2", "spatial_x"):
        assert words_and_axis(name) == [text.replace("usual_name", name) for text in usual]


def test_a_level_is_described_as_a_level(run):
    zone = np.array(["a", "b (east)"])[(a > 0).astype(int)]
    run("lag", INPUT=town_with(run, zone=zone), FORMULA="y ~ b", DURBIN=["zone"], K=5)
    assert "zone[b (east)]" in log_of(run) and "A rise of 1 in zone" not in log_of(run)
    run("ols", INPUT=town_with(run, zone=zone), FORMULA="y ~ b + zone", K=5)
    assert "Where zone is b (east), y is 3.81 higher than where it is a (" in log_of(run)


def test_an_error_model_on_its_own_file_says_where_its_neighbours_came_from(run):
    run("error", INPUT=town_with(run), FORMULA="y ~ a + b", ERROR_WEIGHTS=town.gwt(run.folder / "m.gwt", town.M))
    assert f"Neighbours from a file; {9 * n:,} links" in log_of(run)
