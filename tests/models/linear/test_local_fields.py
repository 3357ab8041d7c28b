"""The output layer's fields, Moran's I, and predictions, against dense formulas."""

import shutil

import dense
import numpy as np
import pytest
import textbook
import town
from fronts import table_of
from numpy.testing import assert_allclose
from samples import UTM, least_squares, points, said, write_csv, write_gpkg
from town import W, X, a, b, n, one, xy, y

LISA = ["lisa_i", "lisa_z", "lisa_p", "lisa_class"]


@pytest.fixture
def given(tmp_path):
    return {"INPUT": town.layer(tmp_path), "FORMULA": "y ~ a + b", "K": 5}


def test_fields_of_a_lag_model(given, run):
    got, table = run.layer("lag", **given, HAC_K=12)
    z, h, delta = np.column_stack([one, a, b, W @ y]), dense.instruments(X, W), table_of(got)
    u, inverse, t = y - z @ delta, np.linalg.inv(np.eye(n) - delta[-1] * W), dense.influence(z, h)
    leverage = np.diag(t @ np.linalg.inv(t.T @ t) @ t.T)
    scores = (t * u[:, None])[:, 1:]
    shares = scores * (dense.parzen(dense.adaptive(xy, 12)) @ scores)
    expected = {
        "fitted": z @ delta,
        "resid": u,
        "resid_std": u / u.std(ddof=1),
        "predicted": inverse @ z[:, :3] @ delta[:3],
        "leverage": leverage,
        "resid_lag": W @ u,
        "lisa_i": u * (W @ u) / u.var(),
        "n_nbrs": 5,
        "hac_nbrs": 11,
        "hac_share": (shares / shares.sum(axis=0)).mean(axis=1),
        "spill_in": inverse.sum(axis=1) - inverse.diagonal(),
        "spill_out": inverse.sum(axis=0) - inverse.diagonal(),
    }
    for name, values in expected.items():
        assert_allclose(table[name], values, rtol=1e-6, atol=1e-9, err_msg=name)


def test_influence_is_how_far_the_fit_moves_without_the_feature(given, run):
    table, x = run.layer("ols", **given)[1], np.column_stack([one, X])
    beta = least_squares(y, x)
    moves = [np.sum((x @ (beta - least_squares(np.delete(y, i), np.delete(x, i, 0)))) ** 2) for i in range(n)]
    assert_allclose(table["influence"], np.array(moves) / (3 * np.sum((y - x @ beta) ** 2) / (n - 3)), rtol=1e-6)


def test_local_moran_of_an_error_model_is_of_its_innovations(given, run, tmp_path):
    got, table = run.layer("sarar", **given, PREFIX="m_")
    assert_allclose(table["m_innov"], table["m_resid"] - table_of(got)[-1] * W @ table["m_resid"], atol=1e-12)
    assert_allclose(table["m_resid_lag"], W @ table["m_innov"], atol=1e-12)
    shutil.copy(tmp_path / "out.gpkg", tmp_path / "fit.gpkg")
    again = run.layer("moran", INPUT=tmp_path / "fit.gpkg", FIELD="m_innov", K=5)[1]
    for name in LISA[:3]:
        assert_allclose(table[f"m_{name}"], again[name], rtol=1e-9)


def test_an_error_model_has_the_clusters_of_its_plain_residuals_too(run, tmp_path):
    table = run.layer("error", INPUT=town.layer(tmp_path, y=9 * textbook.PATCHES + a), FORMULA="y ~ a", K=5)[1]
    plain = run.layer("moran", INPUT=town.layer(tmp_path, "plain", y=table["resid"]), FIELD="y", K=5)[1]
    assert table["raw_class"].tolist() == plain["lisa_class"].tolist()
    assert (table["raw_class"] == "high-high").sum() > (table["lisa_class"] == "high-high").sum()


@pytest.mark.parametrize("values, kinds", [(textbook.process(0.85, signal=a, noise=0 * a), 3), (textbook.PATCHES, 5)])
def test_clusters_hold_the_false_discovery_rate(values, kinds, run, tmp_path):
    got, table = run.layer("moran", INPUT=town.layer(tmp_path, y=values), FIELD="y", K=5)
    z, p = values - values.mean(), table["lisa_p"]
    cut = max(value for rank, value in enumerate(sorted(p), 1) if value <= 0.05 * rank / n)
    level = np.where([z > 0, W @ z > 0], "high", "low")
    expected = [f"{own}-{around}" if value <= cut else "not significant" for own, around, value in zip(*level, p)]
    assert table["lisa_class"].tolist() == expected and len(set(expected)) >= kinds
    assert got["clusters"] == {kind: expected.count(kind) for kind in got["clusters"]}


def test_permutations_follow_their_seed_and_a_plain_conditional_shuffle(given, run):
    given, random = {"INPUT": given["INPUT"], "FIELD": "a", "K": 5, "PERMUTATIONS": 3_999}, np.random.default_rng(0)
    (got, table), (_, again), (_, other) = (run.layer("moran", **given, SEED=seed) for seed in (1, 1, 2))
    assert table["lisa_p"].tolist() == again["lisa_p"].tolist() != other["lisa_p"].tolist()
    for i in range(0, n, 15):
        below = np.mean(random.permuted(np.tile(np.delete(a, i), (4_000, 1)), axis=1)[:, :5].mean(axis=1) < W[i] @ a)
        assert table["lisa_p"][i] == pytest.approx(2 * min(below, 1 - below), abs=0.07)
    z = a - a.mean()
    shuffled = random.permuted(np.tile(z, (20_000, 1)), axis=1)
    below = np.mean(np.sum(shuffled * (shuffled @ W.T), axis=1) < z @ W @ z)
    assert got["tests"]["moran"]["p_permutation"] == pytest.approx(2 * min(below, 1 - below), abs=0.05)


@pytest.mark.parametrize("tool", ["ols", "lag", "error", "sarar", "auto"])
def test_a_saved_model_predicts_what_the_fit_did(tool, given, run, tmp_path):
    fit = run.layer(tool, **given, DURBIN=["a", "q"], RESULTS=tmp_path / "model.json")[1]
    table = run.layer("predict", INPUT=given["INPUT"], MODEL=tmp_path / "model.json")[1]
    assert_allclose(table["predicted"], fit["predicted"], rtol=1e-8)
    assert_allclose(table["pred_error"], y - fit["predicted"], atol=1e-8)


def test_a_change_ripples_out_on_a_new_layer(given, run, tmp_path):
    c = table_of(run("lag", **given | {"FORMULA": "y ~ exp(a) + b"}, DURBIN=["b"], RESULTS=tmp_path / "model.json"))
    new = write_gpkg(tmp_path / "new.gpkg", {"A": a[:80].tolist(), "B": b[:80].tolist()}, points(xy[:80]))
    w = dense.knn(xy[:80], 5)

    def prediction(a, b):
        return np.linalg.solve(np.eye(80) - c[4] * w, c[0] + c[1] * np.exp(a) + c[2] * b + c[3] * w @ b)

    chosen, before = a[:80] > 1, prediction(a[:80], b[:80])
    for change, after in [
        ({"CHANGE_FIELD": "a", "CHANGE": 0.5}, prediction(a[:80] + 0.5 * chosen, b[:80])),
        ({"CHANGE_FIELD": "b", "CHANGE": 10, "CHANGE_AS": "percent"}, prediction(a[:80], b[:80] * (1 + chosen / 10))),
    ]:
        got, table = run.layer("predict", INPUT=new, MODEL=tmp_path / "model.json", CHANGE_WHERE="a > 1", **change)
        assert_allclose([table["predicted"], table["effect"]], [before, after - before], atol=1e-10)
        assert got["change"]["elsewhere"] == pytest.approx((after - before)[~chosen].sum())
    for change, message in [
        ({"CHANGE_FIELD": "a", "CHANGE": 1, "CHANGE_WHERE": "a > 99"}, "No feature meets"),
        ({"CHANGE_FIELD": "a"}, "CHANGE is missing"),
    ]:
        run.refuses(message, "predict", INPUT=new, MODEL=tmp_path / "model.json", **change)


def test_a_model_finds_its_weights_files_beside_it_after_a_move(given, run, tmp_path):
    first = tmp_path / "first"
    first.mkdir()
    files = [town.gwt(first / "w.gwt", W), town.gwt(first / "m.gwt", town.M)]
    fit = run.layer("multilag", INPUT=given["INPUT"], FORMULA="y ~ a", WEIGHTS=files, RESULTS=first / "model.json")[1]
    moved = first.rename(tmp_path / "moved")
    table = run.layer("predict", INPUT=given["INPUT"], MODEL=moved / "model.json")[1]
    assert_allclose(table["predicted"], fit["predicted"], rtol=1e-8)


@pytest.mark.parametrize("rule", [{"NEIGHBOURS": "band"}, {"QUARTILE": 1, "NORMALISE": "spectral"}])
def test_far_away_features_do_not_change_a_models_weights(rule, given, run, tmp_path):
    fit = run.layer("lag", INPUT=given["INPUT"], FORMULA="y ~ a", RESULTS=tmp_path / "model.json", **rule)[1]
    # A remote point would widen the band, and a crowd would change the largest singular value.
    far = [(1e6, 0), *((2e6 + i, 0) for i in range(55))]
    wider = write_gpkg(tmp_path / "wider.gpkg", {"a": [*a.tolist(), *[0.0] * len(far)]}, points([*xy, *far]))
    predicted = run.layer("predict", INPUT=wider, MODEL=tmp_path / "model.json")[1]["predicted"]
    assert_allclose(predicted[:n], fit["predicted"], rtol=1e-8)


def test_new_weights_are_scaled_by_their_own_size(given, run, tmp_path):
    links, model = 1.0 * (W > 0), tmp_path / "model.json"
    c = table_of(run("lag", **given, NORMALISE="spectral", RESULTS=model))
    new = town.gwt(tmp_path / "new.gwt", 7 * links.T)
    expected = np.linalg.solve(np.eye(n) - c[3] * links.T / np.linalg.norm(links, 2), c[0] + X @ c[1:3])
    predicted = run.layer("predict", INPUT=given["INPUT"], MODEL=model, WEIGHTS=[new])[1]["predicted"]
    assert_allclose(predicted, expected, rtol=1e-6)


def test_an_unstable_model_predicts_nothing(run, tmp_path):
    layer = town.layer(tmp_path, y=textbook.process(1.3, signal=a, noise=0.01 * b))
    run("lag", INPUT=layer, FORMULA="y ~ a", K=5, RESULTS=tmp_path / "model.json")
    message = "Predictions from model.json are withheld: spatial_lag is outside its stable range"
    run.refuses(message, "predict", INPUT=layer, MODEL=tmp_path / "model.json")


def test_a_model_moves_between_a_table_and_a_layer(run, tmp_path):
    halves, model = np.arange(n) % 3 / 2, tmp_path / "model.json"
    layer = town.layer(tmp_path, h=halves, same=one)
    fields = {"east": xy[:, 0], "north": xy[:, 1], "y": y, "a": a, "h": halves, "same": one}
    table = {"INPUT": write_csv(tmp_path / "in.csv", {name: values.tolist() for name, values in fields.items()})}
    table |= {"COORDINATES": ["east", "north"], "CRS": UTM}
    fit = run.layer("lag", INPUT=layer, FORMULA="y ~ a + C(h) + same", RESULTS=model)[1]
    assert_allclose(run.layer("predict", MODEL=model, **table)[1]["predicted"], fit["predicted"], rtol=1e-8)
    assert "leaves out same" in said(run("predict", INPUT=layer, MODEL=model, CHANGE_FIELD="same", CHANGE=1))
    fit = run.layer("lag", **table, FORMULA="y ~ a", RESULTS=model)[1]
    assert_allclose(run.layer("predict", INPUT=layer, MODEL=model)[1]["predicted"], fit["predicted"], rtol=1e-8)
