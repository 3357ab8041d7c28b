"""Spillover's side of each piece of work.

Each function prepares its data and returns the work to time. The work returns numbers to compare.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
from spillover.core.progress import watched

from .data import (
    REGRESSORS,
    SPACING,
    hac_problem,
    over_time,
    table,
    voronoi,
    with_cases,
    with_counts,
    with_groups,
    with_policy,
    with_slopes,
    with_surface,
)
from .running import FOUND, root_mean_square

VARIABLES = {"dependent": "y", "explanatory": REGRESSORS}


def _tool(name):
    """With its imports done, as the peers' are before their clocks start."""
    import pyproj  # noqa: F401
    import spillover
    import spillover.core.estimators.likelihood
    import spillover.core.space.contiguity
    import spillover.models.did.report
    import spillover.models.glm.report
    import spillover.models.kriging.report
    import spillover.models.local.report
    import spillover.models.panel.report
    import spillover.models.risk.report

    return getattr(spillover, name)


def _numbers(result):
    table = result.to_dict()["coefficients"].values()
    return [c[key] for key in ("estimate", "se") for c in table if c[key] is not None]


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
        FOUND["longest wait"] = float(np.diff(gaps).max())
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
        FOUND["longest wait"] = float(np.diff(gaps).max())
        return answer

    return work


def risk(data, cases=2):
    """A default fit with its fields, on so many cases an area."""
    (frame, located), function, gaps = with_cases(data, cases), _tool("risk"), []

    def work():
        with watched(lambda *_: None, lambda: gaps.append(time.perf_counter())):
            answer = function(frame, **VARIABLES, exposure="people", **located).layer["rate"].mean()
        FOUND["longest wait"] = float(np.diff(gaps).max())
        return [answer]

    return work


def local(data, method="surface", slopes=5):
    """A fit with its fields, in which so many slopes truly vary."""
    (frame, located, _), function, gaps = with_slopes(data, slopes), _tool("local"), []

    def work():
        with watched(lambda *_: None, lambda: gaps.append(time.perf_counter())):
            fitted = function(frame, dependent="y", explanatory=REGRESSORS[:slopes], **located, method=method)
            answer = fitted.layer["b_x0"].mean()
        FOUND["longest wait"] = float(np.diff(gaps).max())
        FOUND["varying"] = sum(bool(term["varies"]) for term in fitted.to_dict()["local"].values())
        return [answer]

    return work


def _estimates(result):
    return [c["estimate"] for name, c in result.to_dict()["coefficients"].items() if name in REGRESSORS]


def spillover_kriging(data, new=0.0):
    """A default fit with its fields; or one that leaves out a share of the rows as `new`, and values them."""
    (frame, located), function = with_surface(data), _tool("kriging")
    held = round(new * len(frame))

    def work():
        fitted = function(frame[held:], **VARIABLES, **located)
        if held:
            values = fitted.predict(frame[:held].drop(columns="y")).layer["value"]
            FOUND["error"] = root_mean_square(values - frame["y"][:held])
        return _estimates(fitted)

    return work


def spillover_risk(data):
    (frame, located), function = with_cases(data, 2), _tool("risk")

    def work():
        fitted = function(frame, **VARIABLES, exposure="people", per=1, **located)
        FOUND["error"] = root_mean_square(np.log(fitted.layer["rate"] / frame["truth"]))
        return [np.mean(_estimates(fitted))]

    return work


def spillover_local(data, method="surface", slopes=3):
    (frame, located, truth), function = with_slopes(data, slopes), _tool("local")

    def work():
        layer = function(frame, dependent="y", explanatory=REGRESSORS[:slopes], **located, method=method).layer
        found = layer[[f"b_{name}" for name in REGRESSORS[:slopes]]].to_numpy()
        FOUND["error"] = root_mean_square(found - truth)
        return found.mean(axis=0)

    return work


def spillover_did(data, errors=True):
    """A whole run on a table with no places. It answers with the effect, and with its standard error if `errors`."""
    frame, function = with_policy(over_time(data)[0]).drop(columns=["east", "north"]), _tool("did")

    def work():
        effect = function(frame, dependent="y", unit="place", time="year", start="start", cluster="place").to_dict()[
            "effect"
        ]
        return [effect["estimate"], effect["se"]][: 1 + errors]

    return work


def bandwidth(data):
    import scipy.optimize  # noqa: F401

    (frame, located), function = table(data), _tool("bandwidth")
    return lambda: [function(frame, **VARIABLES, **located).to_dict()["hac"]["k"]]


def spillover_lag(data):
    (frame, located), lag = table(data), _tool("lag")

    def work():
        starts = {}
        with watched(lambda _, stage: starts.setdefault(stage, time.perf_counter())):
            found = _numbers(lag(frame, **VARIABLES, **located, hac_k=100, hac_kernel="triangular"))
        FOUND["fit"] = time.perf_counter() - starts["Fitting the model"]
        return found

    return work


def spillover_effects(data):
    frame, ols = with_groups(data), _tool("ols")
    return lambda: _numbers(ols(frame, **VARIABLES, absorb=["many", "few"], cluster="many"))


def spillover_poisson(data):
    frame, glm = with_counts(with_groups(data)), _tool("glm")
    return lambda: _numbers(glm(frame, **VARIABLES, absorb=["many", "few"], cluster="many"))


def effects_on_map(data):
    (frame, located), ols = table(data), _tool("ols")
    frame = with_groups(data).assign(east=frame["east"], north=frame["north"])
    return lambda: _numbers(ols(frame, **VARIABLES, **located, absorb=["many", "few"]))


def spillover_panel(data, **settings):
    (frame, located), panel = over_time(data), _tool("panel")
    return lambda: _numbers(panel(frame, **VARIABLES, **located, **settings))


def spillover_queen(data):
    from spillover.core.space.contiguity import contiguity

    shapes = np.asarray(voronoi(data).geometry.array)
    return lambda: np.diff(contiguity(shapes, rook=False).indptr)


def weights_tool(data):
    cells, weights = voronoi(data), _tool("weights")
    return lambda: [len(weights(cells).warnings)]


def spillover_hac(data, neighbours):
    from spillover.core.covariance.hac import Nearby, hac
    from spillover.core.space.index import Space

    xy, scores, metric, bandwidth = hac_problem(data, neighbours)
    return lambda: np.diag(hac(scores, [Nearby(Space(metric.embed(xy), metric), bandwidth)], "parzen"))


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


def simulate(data, **settings):
    (frame, located), function = table(data), _tool("simulate")
    return lambda: function(frame, **located, **settings).to_dict()["rejection"].values()
