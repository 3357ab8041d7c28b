"""The maps, and models on them. Each map is read once, and its draws then take the same steps as a tool's run."""

import functools
import zlib
from dataclasses import replace
from pathlib import Path

import geopandas
import numpy as np
from spillover.analysis.data import neighbours
from spillover.analysis.data.design import build, variables
from spillover.analysis.data.design.design import Kind, Term
from spillover.analysis.data.settings import Needs, NeighbourSettings, SampleSettings, Source, VariableSettings
from spillover.core.notes import Notes
from spillover.core.simulation.designs import BATCH, Designs
from spillover.standalone.frames import FrameLayer

DATA = Path(__file__).resolve().parents[2] / "tests" / "data"
FILES = {"Baltimore": "baltim.shp", "Boston": "boston.gpkg", "Earthquakes": "quakes.gpkg", "Columbus": "columbus.shp"}
FILES["North Carolina"] = "../../resources/data/infant_deaths.gpkg"
# Random maps: their features, and the places that those are at.
RANDOM = {"Uniform": (3_000, 3_000), "Twenty": (20, 20), "Piles": (1_000, 40), "Two piles": (600, 2)}
# Equal towns of 600 features in all, a hundred of their widths apart.
TOWNS = {"Two towns": 2, "Three towns": 3, "Six towns": 6}
NAMES = ("Baltimore", "Boston", "Earthquakes", "Uniform")


def shapes(name):
    if name in FILES:
        return geopandas.read_file(DATA / FILES[name]).geometry.representative_point()
    if name in TOWNS:
        angles = 2 * np.pi * (np.arange(600) % TOWNS[name]) / TOWNS[name]
        xy = np.random.default_rng(0).uniform(0, 1_000, (2, 600)) + 1e5 * np.array([5 + np.cos(angles), np.sin(angles)])
        return geopandas.GeoSeries.from_xy(*xy, crs=32619)
    count, places = RANDOM[name]
    xy = np.random.default_rng(0).uniform(0, 10_000, (2, places))[:, np.arange(count) % places]
    return geopandas.GeoSeries.from_xy(*xy, crs=32619)


class Map:
    """Arrays follow the sample's order of rows. `w` links each feature to its 8 nearest."""

    def __init__(self, name):
        self.name, self.shapes, notes = name, shapes(name), Notes()
        filler = dict(zip("yx", np.random.default_rng(0).normal(size=(2, len(self.shapes)))))
        layer = FrameLayer(geopandas.GeoDataFrame(filler, geometry=self.shapes), notes)
        prepared = variables.prepare(Source(layer, SampleSettings(), Needs(), notes), VariableSettings("y", ("x",)))
        self.sample, self._template = prepared.sample, build.build(prepared, None)
        self.n, self.w = self.sample.n, self.weights()
        self.designs = Designs(self.sample.ruler.space, self.w)

    def weights(self, **settings):
        return neighbours.weights(self.sample, NeighbourSettings(**settings))

    def data(self, y, x):
        """For y on an intercept and the columns of x, which are called x1, x2 and so on."""
        terms = [self._template.terms[0], *(Term(f"x{j + 1}", Kind.NUMBER) for j in range(x.shape[1]))]
        x = np.column_stack([np.ones(len(y)), x])
        return replace(self._template, y=y, x=x, terms=terms, exogenous=len(terms), instruments=x[:, :0])

    def frame(self, **fields):
        """A layer for the tools themselves."""
        return geopandas.GeoDataFrame(fields, geometry=self.shapes.iloc[self.sample.rows].values)

    def generator(self, *purpose):
        return np.random.default_rng(zlib.crc32(repr((self.name, *purpose)).encode()))

    def draws(self, design, regressors, count, purpose=""):
        """Pairs of regressors and error."""
        rng = self.generator(design, regressors, purpose)
        for done in range(0, count, BATCH):
            x, u = self.designs.draw(design, rng, regressors)
            for d in range(min(BATCH, count - done)):
                yield np.column_stack([each[:, d] for each in x]), u[:, d].copy()


load = functools.cache(Map)
