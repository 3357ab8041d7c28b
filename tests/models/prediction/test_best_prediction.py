"""`pred_best`, against the conditional mean of a normal vector."""

import numpy as np
import pytest
import town
from fronts import FORMULA, TRACTS, columns, table_of
from numpy.linalg import inv
from numpy.testing import assert_allclose
from samples import said, shapes_in, write_csv, write_gpkg
from shown import MODEL, problems, town_with
from town import M, W, a, b, n, one, xy, y

HIDDEN = (np.arange(n) % 7 == 0) | (np.linalg.norm(xy - 2_500, axis=1) < 900)
GAPS, X, EYE = np.where(HIDDEN, np.nan, y), np.column_stack([one, a, b]), np.eye(n)


def expected(beta, lag=0 * W, error=0 * W, x=X):
    mean, spread = inv(EYE - lag) @ x @ beta, inv((EYE - error) @ (EYE - lag))
    covariance, found = spread @ spread.T, y.copy()
    weights = covariance[np.ix_(HIDDEN, ~HIDDEN)] @ inv(covariance[np.ix_(~HIDDEN, ~HIDDEN)])
    found[HIDDEN] = mean[HIDDEN] + weights @ (y - mean)[~HIDDEN]
    return found


def fit_and_fill(run, tool, **given):
    layer, model = town_with(run, y=GAPS), run.folder / "model.json"
    fit = run(tool, INPUT=layer, **given, RESULTS=model)
    return table_of(fit), *run.layer("predict", INPUT=layer, MODEL=model)


@pytest.mark.parametrize("tool", ["ols", "lag", "error", "sarar"])
def test_each_model_fills_the_gaps_and_keeps_what_is_known(tool, run):
    c, got, fields = fit_and_fill(run, tool, **MODEL, SE="published")
    lag, error = c[3] if tool in ("lag", "sarar") else 0, c[-1] if tool in ("error", "sarar") else 0
    assert_allclose(fields["pred_best"], expected(c[:3], lag * W, error * W), rtol=1e-8)
    assert got["filled"] == {"features": HIDDEN.sum(), "from_neighbours": tool != "ols"}
    assert [text[:19] for text in got["warnings"]] == ["y is always above 0"] * int(fields["predicted"].min() < 0)
    assert ("Only a spatial lag or error would" in " ".join(run.log.split())) == (tool == "ols")


def test_separate_error_weights_keep_the_divisor_of_the_fit(run, tmp_path):
    w, m = np.sign(W), np.sign(M)
    files = {"WEIGHTS": town.gwt(tmp_path / "w.gwt", w), "ERROR_WEIGHTS": town.gwt(tmp_path / "m.gwt", m)}
    c, _, fields = fit_and_fill(run, "sarar", FORMULA="y ~ a + b", **files, NORMALISE="spectral", DURBIN=["a"])
    w, m = (own / np.linalg.norm(own[np.ix_(~HIDDEN, ~HIDDEN)], 2) for own in (w, m))
    x = np.column_stack([X, w @ a])
    assert_allclose(fields["pred_best"], expected(c[:4], c[4] * w, c[5] * m, x), rtol=1e-5)


def test_an_error_model_still_predicts_where_its_neighbours_cannot_be_found(run, tmp_path):
    c, model = fit_and_fill(run, "error", **MODEL)[0], tmp_path / "model.json"
    outcomes = ["" if hidden else value for hidden, value in zip(HIDDEN, y.tolist())]
    table = write_csv(tmp_path / "t.csv", {"id": range(1, n + 1), "y": outcomes, "a": a.tolist(), "b": b.tolist()})
    got, fields = run.layer("predict", INPUT=table, MODEL=model)
    assert problems(got, "pred_best is only the prediction from the regressors. The layer has no geometry")
    assert_allclose(fields["pred_best"], np.where(HIDDEN, X @ c[:3], y))

    got, fields = run.layer("predict", INPUT=table, MODEL=model, WEIGHTS=[town.gwt(tmp_path / "m.gwt", M)])
    assert_allclose(fields["pred_best"], expected(c[:3], error=c[3] * M), rtol=1e-8)
    assert "only the prediction" not in said(got)


def test_with_no_outcome_at_all_it_is_the_plain_prediction(run, tmp_path):
    fit_and_fill(run, "lag", **MODEL, SE="classic")
    got, fields = run.layer("predict", INPUT=town_with(run, y=np.full(n, np.nan)), MODEL=tmp_path / "model.json")
    assert_allclose(fields["pred_best"], fields["predicted"])
    assert "filled" not in got


def test_it_beats_the_plain_prediction_on_hidden_boston_tracts(run, tmp_path):
    tracts, model = columns(TRACTS), tmp_path / "model.json"
    hidden = np.arange(506) % 4 == 0
    fields = {name: tracts[name].tolist() for name in ("CRIM", "RM", "LSTAT")}
    fields["CMEDV"] = np.where(hidden, np.nan, tracts["CMEDV"]).tolist()
    layer = write_gpkg(tmp_path / "gaps.gpkg", fields, shapes_in(TRACTS, "boston_tracts"), "EPSG:4326")
    run("sarar", INPUT=layer, FORMULA=FORMULA, SE="published", RESULTS=model)
    found = run.layer("predict", INPUT=layer, MODEL=model)[1]
    plain, best = (np.std((found[name] - np.log(tracts["CMEDV"]))[hidden]) for name in ("predicted", "pred_best"))
    assert best < 0.85 * plain


def test_an_outcome_with_no_logarithm_is_not_replaced_in_silence(run, tmp_path):
    layer, model = town_with(run, y=np.r_[0, 0, np.nan, np.abs(y[3:])]), tmp_path / "model.json"
    run("ols", INPUT=layer, FORMULA="log(y) ~ a", SE="hc1", RESULTS=model)
    assert problems(run("predict", INPUT=layer, MODEL=model), "log(y) is undefined in 2 rows (rows 1 and 2)")
