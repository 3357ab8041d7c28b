"""The layer, files and arguments of a case."""

import functools
from typing import NamedTuple

import numpy as np
import spillover
from scipy import sparse

from .. import data

_FIELDS = {"moran": {"field": "y"}, "spatiallag": {"field": data.REGRESSORS}}
_NO_VARIABLES = ("weights", "distances", "inspect", "simulate")


class Outputs(NamedTuple):
    """The output fields are always made: in a GeoPackage if `to_file`, and else as a frame."""

    report: bool = True
    to_file: bool = False


@functools.lru_cache(maxsize=8)
def _drawn(n, layout, lag, error):
    return data.draw(n, layout, lag, error)


@functools.lru_cache(maxsize=4)
def _shapes(n, kind):
    """A Voronoi cell for each of the uniform points."""
    import shapely

    if kind == "cells":
        xy = _drawn(n, "uniform", 0.0, 0.0)["xy"]
        cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(xy), ordered=True))
        return shapely.clip_by_rect(cells, *(xy.min(axis=0) - 1), *(xy.max(axis=0) + 1))
    cells = _shapes(n, "cells").copy()
    if kind == "detailed":  # rounded, so that both sides of a border get the same vertices
        return shapely.transform(shapely.segmentize(cells, data.SPACING / 14), lambda xy: xy.round(6))
    parts = np.arange(0, n, 14)
    cells[0], cells[parts[1:]] = shapely.union_all(cells[parts]), None
    return cells


def layer(case):
    """The frame, and the arguments that locate its rows."""
    is_panel = case.tool in ("panel", "did")
    places = case.n // case.periods if is_panel else case.n
    drawn = _drawn(places, case.layout, case.lag, case.error)
    frame, located = data.over_time(drawn, case.periods, case.lag, case.error) if is_panel else data.table(drawn)
    if case.tool == "local":
        frame["y"] += np.sum(data.waves(drawn, 3) * drawn["x"][:, :3], axis=1)
    frame, rng = frame.assign(**_groups(frame)), np.random.default_rng(3)
    if case.levels:
        frame["kind"] = rng.integers(case.levels, size=len(frame)).astype(str)
        frame["kind"] = "kind " + frame["kind"]
    if case.tool in ("glm", "risk"):
        yes_no = dict(case.settings).get("family") in ("logit", "probit")
        frame = frame.assign(y=1 * (frame["y"] > frame["y"].median())) if yes_no else data.with_counts(frame)
    if case.tool == "did":
        frame = data.with_policy(frame)
    if case.missing:
        frame.loc[rng.random(len(frame)) < case.missing, "y" if case.tool == "moran" else "x0"] = np.nan
    if case.shapes != "points":
        import geopandas

        shapes = np.resize(_shapes(places, case.shapes), len(frame))
        frame = geopandas.GeoDataFrame(frame, geometry=shapes, crs=located.pop("crs"))
        del located["coordinates"]
        frame = frame[frame.geometry.notna()]
    return frame, located


def _groups(frame):
    """Fields for effects, clusters, regimes and case weights. The two kinds of tile overlap only near by."""
    n, rng = len(frame), np.random.default_rng(1)
    east, north = (frame[name].to_numpy() / (5 * data.SPACING) for name in ("east", "north"))
    return {
        "many": rng.permutation(n) % (n // 10),
        "few": rng.permutation(n) % max(n // 10 if n < 4_000 else 100, 2),
        "tile": (np.floor(east) * 10_000 + np.floor(north)).astype(int),
        "shifted_tile": (np.floor(east + 0.5) * 10_000 + np.floor(north + 0.5)).astype(int),
        "quarter": 2 * (east > np.median(east)) + (north > np.median(north)),
        "size": rng.integers(1, 100, n),
    }


def _weights_file(path, frame, with_hub, k=8):
    if "place" in frame:
        frame = frame.drop_duplicates("place")
    w = data.nearest(frame[["east", "north"]].to_numpy(), k)
    if with_hub:
        spokes = np.arange(1, len(frame), 3)
        star = sparse.csr_array((np.ones(len(spokes)), (0 * spokes, spokes)), shape=w.shape)
        w = w + star + star.T
    w = sparse.csr_array(w - sparse.diags(w.diagonal()) > 0)
    rows = (
        f"{i + 1} {len(row)}\n{' '.join(map(str, row))}\n"
        for i, row in enumerate(np.split(w.indices + 1, w.indptr[1:-1]))
    )
    path.write_text(f"{len(frame)}\n{''.join(rows)}")
    return path


def work(case, frame, located, folder, outputs):
    """The run to time."""
    settings = {key: list(value) if isinstance(value, tuple) else value for key, value in case.settings}
    variables = {"dependent": "y", "explanatory": data.REGRESSORS + ["kind"] * bool(case.levels)}
    given = {} if case.tool in _NO_VARIABLES else dict(_FIELDS.get(case.tool, variables))
    if case.links:
        given["weights"] = _weights_file(folder / "a.gal", frame, case.links == "hub")
    if case.tool == "multilag":
        given["weights"] = [given["weights"], _weights_file(folder / "b.gal", frame, False, k=3)]
    if case.tool == "predict":
        of_model = {key: settings.pop(key) for key in ("k", "durbin") if key in settings}
        spillover.lag(frame, **located, **given, **of_model, se="classic", results=folder / "model.json")
        given = {"model": folder / "model.json"}
    if case.tool == "compare":
        models = [folder / f"{tool}.json" for tool in ("ols", "lag", "error")]
        for path in models:
            getattr(spillover, path.stem)(frame, **located, **given, se="published", results=path)
        return lambda: spillover.compare(models, table=folder / "table.docx", report=folder / "report.html")
    has_fields = case.tool not in (*_NO_VARIABLES, "bandwidth")
    if case.tool in ("weights", "distances"):
        given["output"] = folder / "w.gwt"
    elif has_fields and outputs.to_file:
        given["output"] = folder / "output.gpkg"
    if outputs.report:
        given["report"] = folder / "report.html"

    def run():
        result = getattr(spillover, case.tool)(frame, **located, **given, **settings)
        return result.layer if has_fields and not outputs.to_file else result

    return run
