"""The benchmark's data: points in random order, 10 regressors, and a SARAR process on 8 nearest neighbours."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import bicgstab
from scipy.spatial import cKDTree

REGRESSORS = [f"x{j}" for j in range(10)]
SPACING = 100.0  # metres per point, whatever n is


def points(n, layout, rng):
    side = SPACING * np.sqrt(n)
    xy = rng.uniform(0, side, (n, 2))
    if layout == "clustered":
        # Nine points in ten lie in 50 towns of very unequal size and density.
        share = 1 / np.arange(1, 51)
        town = rng.choice(50, n, p=share / share.sum())
        spread = side * 10 ** rng.uniform(-3, -1.7, 50)
        in_towns = rng.uniform(0, side, (50, 2))[town] + rng.standard_normal((n, 2)) * spread[town, None]
        xy = np.where(rng.random((n, 1)) < 0.9, in_towns, xy)
    if layout == "coincident":  # as where addresses that were not found get the middle of the town
        xy[::5] = side / 2
    if layout == "lonlat":
        xy = np.column_stack([rng.uniform(-180, 180, n), np.degrees(np.arcsin(rng.uniform(-1, 1, n)))])
    return xy


def nearest(points, k=8):
    n, found = len(points), cKDTree(points, balanced_tree=False).query(points, k + 1, workers=-1)[1][:, 1:]
    return sparse.csr_array((np.full(k * n, 1 / k), found.ravel(), np.arange(n + 1) * k), shape=(n, n))


def spread(w, values, coefficient):
    """(I − cW)⁻¹ values"""
    total, failed = bicgstab(sparse.identity(len(values), format="csr") - coefficient * w, values, rtol=1e-11)
    assert not failed
    return total


def make(n, layout, path):
    np.savez(path, **draw(n, layout))


def draw(n, layout, lag=0.4, error=0.3):
    rng = np.random.default_rng(0)
    xy = where = points(n, layout, rng)
    if layout == "lonlat":
        lon, lat = np.radians(xy).T
        where = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    order = cKDTree(where, balanced_tree=False).indices
    w, x, y = nearest(where[order]), rng.standard_normal((n, 10)), np.empty(n)
    y[order] = spread(w, 1 + x.sum(axis=1)[order] + spread(w, rng.standard_normal(n), error), lag)
    return {"xy": xy, "x": x, "y": y, "crs": "EPSG:4326" if layout == "lonlat" else "EPSG:32619"}


def table(data):
    """The data as a DataFrame, and the arguments that locate its rows."""
    import pandas as pd

    frame = pd.DataFrame(data["x"], columns=REGRESSORS).assign(
        y=data["y"], east=data["xy"][:, 0], north=data["xy"][:, 1]
    )
    return frame, {"coordinates": ["east", "north"], "crs": str(data["crs"])}


def waves(data, count):
    """So many broad waves over the map (n × count)."""
    place = (data["xy"] - data["xy"].mean(axis=0)) / data["xy"].std(axis=0)
    return np.sin(place @ np.random.default_rng(3).normal(0, 1.5, (2, count)) + np.arange(count))


def with_slopes(data, count):
    """The table, in which the first so many slopes are waves over the map; its arguments; and those slopes.

    The other regressors are left out.
    """
    (frame, located), x, varying = table(data), data["x"], waves(data, count)
    frame["y"] += np.sum(varying * x[:, :count], axis=1) - x[:, count:].sum(axis=1)
    return frame.drop(columns=REGRESSORS[count:]), located, 1 + varying


def with_surface(data):
    """The table, with a rough surface under y in place of the spatial process. Its range is 20 times the spacing."""
    (frame, located), rng, count = table(data), np.random.default_rng(4), 2_000
    # An exponential correlation is that of waves whose frequencies have a Cauchy distribution.
    frequencies = rng.standard_normal((count, 2)) / np.abs(rng.standard_normal((count, 1))) / (20 * SPACING)
    surface = sum(np.cos(data["xy"] @ each + rng.uniform(0, 2 * np.pi)) for each in frequencies) * np.sqrt(2 / count)
    return frame.assign(y=1 + data["x"].sum(axis=1) + surface + 0.5 * rng.standard_normal(len(frame))), located


def with_groups(data):
    """A table with no places. Its rows fall into a level for every ten of them, and into 1,000 others, at random."""
    frame, rng = table(data)[0].drop(columns=["east", "north"]), np.random.default_rng(1)
    for name, count in (("many", len(frame) // 10), ("few", 1_000)):
        frame[name] = rng.permutation(len(frame)) % count
        frame[["y", "x0"]] += rng.standard_normal((count, 2))[frame[name]]
    return frame


def with_counts(frame):
    """Overdispersed, with a mean of about 2, and a third of them 0."""
    return frame.assign(y=np.random.default_rng(2).poisson(np.exp((frame["y"] - frame["y"].mean()) / 4 + 0.3)))


def with_cases(data, mean):
    """The table, with so many cases an area among its `people`. The rates, as `truth`, follow y and a wave."""
    (frame, located), rng = table(data), np.random.default_rng(2)
    place = (data["xy"] - data["xy"].mean(axis=0)) / data["xy"].std(axis=0)
    rates = np.exp(0.4 * (frame["y"] - frame["y"].mean()) / frame["y"].std() + 0.4 * np.sin(3 * place).sum(axis=1))
    people = np.ceil(1_000 * np.exp(0.8 * rng.standard_normal(len(frame))))
    rates *= mean / np.mean(people * rates)
    return frame.assign(y=rng.poisson(people * rates), people=people, truth=rates), located


def over_time(data, periods=10, lag=0.4, error=0.3):
    """The same places in each period, with effects of their own and new draws of the same process."""
    import pandas as pd

    xy, rng, frames = data["xy"], np.random.default_rng(1), []
    w, lasting = nearest(xy), rng.standard_normal(len(xy))
    for period in range(periods):
        x = rng.standard_normal((len(xy), 10)) + lasting[:, None] / 2
        y = spread(w, x.sum(axis=1) + lasting + spread(w, rng.standard_normal(len(xy)), error), lag)
        frame, located = table({"xy": xy, "x": x, "y": y, "crs": data["crs"]})
        frames.append(frame.assign(place=np.arange(len(xy)), year=2000 + period))
    return pd.concat(frames, ignore_index=True), {**located, "unit": "place", "time": "year"}


def with_policy(frame, is_compact=True):
    """A panel in which a quarter of the places are treated, in eight areas that start in turn, or else scattered."""
    places, years, rng = frame.drop_duplicates("place"), np.unique(frame["year"]), np.random.default_rng(2)
    xy, starts = places[["east", "north"]].to_numpy(), np.zeros(len(places), int)
    for year in np.resize(years[len(years) // 5 or 1 :], 8):
        free = np.flatnonzero(starts == 0)
        order = np.hypot(*(xy[free] - xy[rng.choice(free)]).T) if is_compact else rng.random(len(free))
        starts[free[np.argsort(order)[: len(places) // 32]]] = year
    start = starts[frame["place"]]
    treated = 1 * ((start > 0) & (frame["year"] >= start))
    return frame.assign(start=start, treated=treated, y=frame["y"] + treated)


def voronoi(data):
    import geopandas
    import shapely

    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(data["xy"])))
    return geopandas.GeoDataFrame(geometry=np.random.default_rng(0).permutation(cells), crs=str(data["crs"]))


def hac_problem(data, neighbours):
    """Scores, the metric, and the bandwidth that holds this many neighbours on average."""
    from scipy.optimize import brentq
    from spillover.core.space.metrics import Metric

    xy, metric = data["xy"], Metric("greatcircle" if data["crs"] == "EPSG:4326" else "euclidean")
    points = metric.embed(xy)
    tree, sample = cKDTree(points), cKDTree(points[:2_000])
    widest = np.median(tree.query(points[:200], [3 * neighbours])[0])
    bandwidth = brentq(lambda b: sample.count_neighbors(tree, b) / sample.n - 1 - neighbours, 0, widest, rtol=1e-3)
    return xy, np.random.default_rng(1).standard_normal((len(xy), 12)), metric, bandwidth
