"""One piece of work by one program, run in a process of its own so that its peak memory is its own.

Each function prepares its data and returns the work to time. The work returns numbers to compare.
"""

import contextlib
import json
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from spillover.core.blas import on_one_thread
from spillover.core.progress import watched

from .data import (
    REGRESSORS,
    SPACING,
    over_time,
    table,
    voronoi,
    with_cases,
    with_counts,
    with_groups,
    with_policy,
    with_slopes,
)

# These call the core directly, so they lack what every run of a tool does for it.
CORE_ONLY = ("spillover_hac", "semivariogram", "cross_validation")
LAPS = {}  # seconds that a part of the work took
VARIABLES = {"dependent": "y", "explanatory": REGRESSORS}


def _tool(name):
    """With its imports done, as the peers' are before their clocks start."""
    import pyproj  # noqa: F401
    import spillover
    import spillover.core.estimators.likelihood
    import spillover.core.space.contiguity
    import spillover.models.did.report
    import spillover.models.glm.report
    import spillover.models.panel.report

    return getattr(spillover, name)


def _numbers(result):
    return [
        c[key] for key in ("estimate", "se") for c in result.to_dict()["coefficients"].values() if c[key] is not None
    ]


def spillover_sarar(data, method="het"):
    (frame, located), sarar = table(data), _tool("sarar")
    return lambda: _numbers(sarar(frame, **VARIABLES, **located, method=method))


def fit(data, tool, **settings):
    (frame, located), function = table(data), _tool(tool)
    return lambda: _numbers(function(frame, **VARIABLES, **located, **settings))


def kriging(data, cells=0, new=0):
    """A default fit with its fields; or one with no regressors and a raster of so many cells; or values at new rows."""
    (frame, located), function, gaps = table(data), _tool("kriging"), []
    fitted = function(frame[new:], **VARIABLES, **located) if new else None

    def run():
        if fitted:
            return fitted.predict(frame[:new]).layer["value"].mean()
        if not cells:
            return function(frame, **VARIABLES, **located).layer["value"].mean()
        size, path = np.ptp(data["xy"]) / cells**0.5, Path(tempfile.mkdtemp(), "values.tif")
        return function(frame, dependent="y", **located, surface=path, cell_size=size).to_dict()["raster"]["rows"]

    def work():
        with watched(lambda *_: None, lambda: gaps.append(time.perf_counter())):
            answer = run()
        LAPS["longest wait"] = float(np.diff(gaps).max())
        return [answer]

    return work


def policy(data, tool, regressors=0, is_compact=True, **settings):
    """A default run of did, or of panel with the treatment as a regressor, over ten periods."""
    (frame, located), function, gaps = over_time(data), _tool(tool), []
    frame, given = with_policy(frame, is_compact), {"explanatory": ["treated", *REGRESSORS[:regressors]]}
    if tool == "did":
        given = {"explanatory": REGRESSORS[:regressors], "start": "start", "rings": SPACING * np.array([0.5, 1, 1.5])}

    def work():
        with watched(lambda *_: None, lambda: gaps.append(time.perf_counter())):
            answer = _numbers(function(frame, dependent="y", **located, **given, **settings))
        LAPS["longest wait"] = float(np.diff(gaps).max())
        return answer

    return work


def risk(data, cases=2):
    """A default fit with its fields, on so many cases an area."""
    (frame, located), function, gaps = with_cases(data, cases), _tool("risk"), []

    def work():
        with watched(lambda *_: None, lambda: gaps.append(time.perf_counter())):
            answer = function(frame, **VARIABLES, exposure="people", **located).layer["rate"].mean()
        LAPS["longest wait"] = float(np.diff(gaps).max())
        return [answer]

    return work


def local(data, method="surface", slopes=5):
    """A fit with its fields, in which so many slopes truly vary."""
    (frame, located), function, gaps = with_slopes(data, slopes), _tool("local"), []

    def work():
        with watched(lambda *_: None, lambda: gaps.append(time.perf_counter())):
            fitted = function(frame, dependent="y", explanatory=REGRESSORS[:slopes], **located, method=method)
            answer = fitted.layer["b_x0"].mean()
        LAPS["longest wait"] = float(np.diff(gaps).max())
        LAPS["varying"] = sum(bool(term["varies"]) for term in fitted.to_dict()["local"].values())
        return [answer]

    return work


def bandwidth(data):
    import scipy.optimize  # noqa: F401

    (frame, located), function = table(data), _tool("bandwidth")
    return lambda: [function(frame, **VARIABLES, **located).to_dict()["hac"]["k"]]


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


def spillover_lag(data):
    (frame, located), lag = table(data), _tool("lag")

    def work():
        starts = {}
        with watched(lambda _, stage: starts.setdefault(stage, time.perf_counter())):
            found = _numbers(lag(frame, **VARIABLES, **located, hac_k=100, hac_kernel="triangular"))
        LAPS["fit"] = time.perf_counter() - starts["Fitting the model"]
        return found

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
        LAPS["fit"] = time.perf_counter() - start
        return [*fit.betas.ravel(), *np.sqrt(np.diag(fit.vm))]

    return work


def spillover_effects(data):
    frame, ols = with_groups(data), _tool("ols")
    return lambda: _numbers(ols(frame, **VARIABLES, absorb=["many", "few"], cluster="many"))


def pyfixest_effects(data):
    import pyfixest

    def fit(frame):
        found = pyfixest.feols(f"y ~ {' + '.join(REGRESSORS)} | many + few", frame, vcov={"CRV1": "many"})
        return [*found.coef(), *found.se()]

    frame = with_groups(data)
    fit(frame[frame["many"] < 2_000])  # so that whatever it compiles or loads is not timed
    return lambda: fit(frame)


def spillover_poisson(data):
    frame, glm = with_counts(with_groups(data)), _tool("glm")
    return lambda: _numbers(glm(frame, **VARIABLES, absorb=["many", "few"], cluster="many"))


def pyfixest_poisson(data):
    import pyfixest

    def fit(frame):
        found = pyfixest.fepois(f"y ~ {' + '.join(REGRESSORS)} | many + few", frame, vcov={"CRV1": "many"})
        return [*found.coef(), *found.se()]

    frame = with_counts(with_groups(data))
    fit(frame[(frame["many"] < 2_000) & (frame["few"] < 500)])
    return lambda: fit(frame)


def effects_on_map(data):
    (frame, located), ols = table(data), _tool("ols")
    frame = with_groups(data).assign(east=frame["east"], north=frame["north"])
    return lambda: _numbers(ols(frame, **VARIABLES, **located, absorb=["many", "few"]))


def spillover_panel(data, **settings):
    (frame, located), panel = over_time(data), _tool("panel")
    return lambda: _numbers(panel(frame, **VARIABLES, **located, **settings))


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


def spillover_queen(data):
    from spillover.core.space.contiguity import contiguity

    shapes = np.asarray(voronoi(data).geometry.array)
    return lambda: np.diff(contiguity(shapes, rook=False).indptr)


def weights_tool(data):
    cells, weights = voronoi(data), _tool("weights")
    return lambda: [len(weights(cells).warnings)]


def pysal_queen(data):
    from libpysal.graph import Graph

    cells = voronoi(data)
    return lambda: Graph.build_contiguity(cells, rook=False).cardinalities.to_numpy()


def _hac_problem(data, neighbours):
    """Scores, the metric, and the bandwidth that holds this many neighbours on average."""
    from scipy.optimize import brentq
    from scipy.spatial import cKDTree
    from spillover.core.space.metrics import Metric

    xy, metric = data["xy"], Metric("greatcircle" if data["crs"] == "EPSG:4326" else "euclidean")
    points = metric.embed(xy)
    tree, sample = cKDTree(points), cKDTree(points[:2_000])
    widest = np.median(tree.query(points[:200], [3 * neighbours])[0])
    bandwidth = brentq(lambda b: sample.count_neighbors(tree, b) / sample.n - 1 - neighbours, 0, widest, rtol=1e-3)
    return xy, np.random.default_rng(1).standard_normal((len(xy), 12)), metric, bandwidth


def spillover_hac(data, neighbours):
    from spillover.core.covariance.hac import Nearby, hac
    from spillover.core.space.index import Space

    xy, scores, metric, bandwidth = _hac_problem(data, neighbours)
    return lambda: np.diag(hac(scores, [Nearby(Space(metric.embed(xy), metric), bandwidth)], "parzen"))


def scipy_hac(data, neighbours):
    from scipy.spatial import cKDTree

    xy, scores, _, bandwidth = _hac_problem(data, neighbours)

    def work():
        tree = cKDTree(xy)
        kernel = tree.sparse_distance_matrix(tree, bandwidth, output_type="coo_matrix")
        z = kernel.data / bandwidth
        kernel.data = np.where(z <= 0.5, 1 - 6 * z * z * (1 - z), 2 * (1 - z) * (1 - z) * (1 - z))
        return np.diag(scores.T @ (kernel @ scores))

    return work


def semivariogram(data):
    from spillover.core.bandwidth.semivariogram import semivariogram
    from spillover.core.space.index import Space
    from spillover.core.space.metrics import Metric

    xy, y = data["xy"], data["y"]
    return lambda: [semivariogram(Space(xy, Metric()), y).bandwidth]


def cross_validation(data):
    from spillover.core.bandwidth.crossvalidation import cross_validate
    from spillover.core.space.index import Space
    from spillover.core.space.metrics import Metric

    xy, y = data["xy"], data["y"]
    x = np.column_stack([np.ones(len(y)), data["x"], np.random.default_rng(1).standard_normal((len(y), 29))])
    residuals = y - x @ np.linalg.lstsq(x, y, rcond=None)[0]
    return lambda: [cross_validate(Space(xy, Metric()), x, residuals, "parzen").k]


def read_file(data, extension):
    from spillover.files import weights as weights_files

    (frame, located), path = table(data), Path(tempfile.mkdtemp(), f"w.{extension}")
    _tool("weights")(frame, **located, output=path)
    return lambda: [len(weights_files.read(path).origin)]


def default_run(data, tool, **extra):
    """A tool with its default settings, and the layer and report that a run from the dialog makes."""
    import matplotlib.figure  # noqa: F401

    (frame, located), folder, function = table(data), Path(tempfile.mkdtemp()), _tool(tool)
    arguments = {"moran": {"field": "y"}, "spatiallag": {"field": REGRESSORS}, "simulate": {}}.get(tool, VARIABLES)
    if tool in ("weights", "distances"):
        arguments = {"output": folder / "w.gwt"}
    if tool in ("inspect", "multilag"):
        files = [folder / "a.gal", folder / "b.gal"] if tool == "multilag" else [folder / "a.gal"]
        for path, k in zip(files, (8, 3)):
            _tool("weights")(frame, **located, k=k, output=path)
        arguments = {"weights": files[0]} if tool == "inspect" else {**VARIABLES, "weights": files}
    if tool in ("panel", "did"):  # as many rows as the others have features
        frame, located = over_time({"xy": data["xy"][: len(frame) // 10], "crs": data["crs"]})
    if tool == "did":
        frame, arguments = with_policy(frame), {**VARIABLES, "start": "start"}
    if tool == "glm":
        frame = with_counts(frame)
    if tool == "risk":
        frame, arguments = with_cases(data, 2)[0], {**VARIABLES, "exposure": "people"}
    if tool == "predict":
        _tool("lag")(frame, **VARIABLES, **located, se="classic", results=folder / "model.json")
        arguments = {"model": folder / "model.json"}

    def work():
        result = function(frame, **located, **arguments, **extra, report=folder / "report.html")
        return [len(result.layer), (folder / "report.html").stat().st_size]

    return work


def _peak_megabytes():
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    name, path, options = sys.argv[1:]
    work = globals()[name](np.load(path), **json.loads(options))
    Path("/proc/self/clear_refs").write_text("5")  # the peak so far belongs to the preparation
    start = time.perf_counter()
    with on_one_thread() if name in CORE_ONLY else contextlib.nullcontext():
        answer = work()
    seconds = time.perf_counter() - start
    print(
        json.dumps({"seconds": seconds, "megabytes": _peak_megabytes(), "answer": [float(v) for v in answer], **LAPS})
    )
