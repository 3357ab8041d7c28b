"""The peers' side of each piece of work. Each function prepares its data and returns the work to time."""

import contextlib
import io
import time

import numpy as np

from .data import (
    REGRESSORS,
    hac_problem,
    over_time,
    voronoi,
    with_cases,
    with_counts,
    with_groups,
    with_policy,
    with_slopes,
    with_surface,
)
from .running import FOUND, root_mean_square

_VECCHIA = {"cov_function": "matern", "cov_fct_shape": 0.5, "gp_approx": "vecchia", "num_neighbors": 20}


def pysal_sarar(data):
    import libpysal
    import spreg

    xy, x, y = data["xy"], data["x"], data["y"][:, None]

    def work():
        w = libpysal.weights.KNN(xy, k=8, silence_warnings=True)
        w.transform = "r"
        fit = spreg.GM_Combo_Het(y, x, w=w, w_lags=2, step1c=True)
        return [*fit.betas.ravel(), *np.sqrt(np.diag(fit.vm))]

    return work


def pysal_lag(data):
    import libpysal
    import spreg

    xy, x, y = data["xy"], data["x"], data["y"][:, None]

    def work():
        w = libpysal.weights.KNN(xy, k=8, silence_warnings=True)
        w.transform = "r"
        kernel = libpysal.weights.Kernel(xy, k=100, fixed=False, function="triangular", diagonal=True)
        start = time.perf_counter()
        fit = spreg.GM_Lag(y, x, w=w, w_lags=2, robust="hac", gwk=kernel, spat_diag=False, spat_impacts=None)
        FOUND["fit"] = time.perf_counter() - start
        return [*fit.betas.ravel(), *np.sqrt(np.diag(fit.vm))]

    return work


def pyfixest_effects(data):
    import pyfixest

    def fit(frame):
        found = pyfixest.feols(f"y ~ {' + '.join(REGRESSORS)} | many + few", frame, vcov={"CRV1": "many"})
        return [*found.coef(), *found.se()]

    frame = with_groups(data)
    fit(frame[frame["many"] < 2_000])  # so that whatever it compiles or loads is not timed
    return lambda: fit(frame)


def pyfixest_poisson(data):
    import pyfixest

    def fit(frame):
        found = pyfixest.fepois(f"y ~ {' + '.join(REGRESSORS)} | many + few", frame, vcov={"CRV1": "many"})
        return [*found.coef(), *found.se()]

    frame = with_counts(with_groups(data))
    fit(frame[(frame["many"] < 2_000) & (frame["few"] < 500)])
    return lambda: fit(frame)


def pysal_panel(data, **_):
    import libpysal
    import spreg

    frame, xy = over_time(data)[0], data["xy"]
    y, x, periods = frame[["y"]].to_numpy(), frame[REGRESSORS].to_numpy(), len(frame) // len(xy)

    def work():
        w = libpysal.weights.KNN(xy, k=8, silence_warnings=True)
        w.transform = "r"
        fit = spreg.ML_LagFE(y, x, w, spat_impacts=None)
        # Its variances lack Lee and Yu's correction.
        return [*fit.betas.ravel(), *np.sqrt(np.diag(fit.vm) * periods / (periods - 1))]

    return work


def pysal_queen(data):
    from libpysal.graph import Graph

    cells = voronoi(data)
    return lambda: Graph.build_contiguity(cells, rook=False).cardinalities.to_numpy()


def scipy_hac(data, neighbours):
    from scipy.spatial import cKDTree

    xy, scores, _, bandwidth = hac_problem(data, neighbours)

    def work():
        tree = cKDTree(xy)
        kernel = tree.sparse_distance_matrix(tree, bandwidth, output_type="coo_matrix")
        z = kernel.data / bandwidth
        kernel.data = np.where(z <= 0.5, 1 - 6 * z * z * (1 - z), 2 * (1 - z) * (1 - z) * (1 - z))
        return np.diag(scores.T @ (kernel @ scores))

    return work


def _for_gpboost(frame):
    """The places, on a scale of about 1, and the regressors with a constant."""
    xy = frame[["east", "north"]].to_numpy()
    return xy / xy.max(), np.column_stack([np.ones(len(frame)), frame[REGRESSORS]])


def gpboost_kriging(data, new=0.0):
    """It is told the true smoothness, where Spillover tries two."""
    import gpboost

    frame = with_surface(data)[0]
    (xy, x), y, held = _for_gpboost(frame), frame["y"].to_numpy(), round(new * len(frame))

    def work():
        model = gpboost.GPModel(gp_coords=xy[held:], **_VECCHIA).fit(y=y[held:], X=x[held:])
        if held:
            values = model.predict(gp_coords_pred=xy[:held], X_pred=x[:held], predict_var=True)["mu"]
            FOUND["error"] = root_mean_square(values - y[:held])
        return np.ravel(model.get_coef(format_pandas=False))[1 : x.shape[1]]

    return work


def gpboost_risk(data):
    """A surface, and then each area's rate. It leaves out the noise that Spillover fits too, which slows it greatly."""
    import gpboost

    frame = with_cases(data, 2)[0]
    (xy, x), offset = _for_gpboost(frame), np.log(frame["people"].to_numpy())

    def work():
        model = gpboost.GPModel(gp_coords=xy, likelihood="poisson", **_VECCHIA)
        model.fit(frame["y"].to_numpy(float), x, offset=offset)
        coefficients = np.ravel(model.get_coef(format_pandas=False))[: x.shape[1]]
        effects = np.asarray(model.predict_training_data_random_effects(offset=offset))
        FOUND["error"] = root_mean_square(x @ coefficients + effects.sum(axis=1) - np.log(frame["truth"]))
        return [coefficients[1:].mean()]

    return work


def mgwr_local(data, method="mgwr", slopes=3):
    """GWR, or else MGWR, with its search for the bandwidths and its standard errors."""
    from mgwr.gwr import GWR, MGWR
    from mgwr.sel_bw import Sel_BW

    frame, _, truth = with_slopes(data, slopes)
    xy, x, y = (frame[names].to_numpy() for names in (["east", "north"], REGRESSORS[:slopes], ["y"]))
    given, scales = (xy, (y - y.mean()) / y.std(), (x - x.mean(axis=0)) / x.std(axis=0)), y.std() / x.std(axis=0)

    def work():
        with contextlib.redirect_stderr(io.StringIO()):  # its progress bars
            selector = Sel_BW(*given, multi=method != "gwr", n_jobs=-1)
            bandwidth = selector.search()
            model = GWR(*given, bandwidth, n_jobs=-1) if method == "gwr" else MGWR(*given, selector, n_jobs=-1)
            found = model.fit()
        FOUND["error"] = root_mean_square(found.params[:, 1:] * scales - truth)
        return (found.params[:, 1:] * scales).mean(axis=0)

    return work


def pyfixest_did(data, errors=True):
    """`did2s`; or, without its `errors`, only the two regressions that it starts with."""
    import pyfixest
    from pyfixest.did.did2s import _did2s_estimate

    def fit(frame):
        stages = "~ 0 | place + year", "~ treated"
        if errors:
            found = pyfixest.did2s(frame, "y", *stages, "treated", cluster="place")
            return [*found.coef(), *found.se()]
        return _did2s_estimate(frame, "y", *stages, "treated")[0].coef()

    frame = with_policy(over_time(data)[0])
    fit(frame[frame["place"] < 200].copy())
    return lambda: fit(frame)
