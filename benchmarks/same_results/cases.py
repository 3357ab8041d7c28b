"""Random layers, and random runs on them. Nothing here imports Spillover, so every version gets the same cases."""

import geopandas
import numpy as np
import pandas as pd
import shapely
from scipy import special
from scipy.spatial import cKDTree

MODELS = ("ols", "ols", "lag", "lag", "error", "sarar", "multilag", "auto", "glm", "glm", "glm", "panel", "panel")
OTHERS = ("weights", "distances", "inspect", "spatiallag", "moran", "bandwidth", "simulate")
TERMS = ("a", "a + b", "a + b + zone", "a * flag", "log(people) + b", "poly(a, 2) + zone", "a + b - 1", "scale(b) + e")
MOMENTS = ("het", "het", "het-short", "hom", "kp", "kp-ols", "ml")


class Case:
    """A layer in a folder, and the runs to make on it, all drawn from one seed."""

    def __init__(self, seed, folder):
        self.random, self.folder = np.random.default_rng(seed), folder
        self.tool = self.pick(*MODELS, *MODELS, *OTHERS)
        self.periods = self.pick(2, 4, 7) if self.tool == "panel" else 1
        self.xy = self.random.uniform(0, 5_000, (self.pick(25, 60, 120, 300), 2))
        self.layer = self._stored(self._frame())

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def sometimes(self, chance, **parameters):
        return parameters if self.random.random() < chance else {}

    def _frame(self):
        random, places = self.random, len(self.xy)
        n, unit = places * self.periods, np.tile(np.arange(places), self.periods)
        east, north = self.xy[unit].T
        a, b, q, noise = random.normal(size=(4, n))
        b += np.sin(east / 900)
        e, people = q + noise / 2 + random.normal(size=n) / 2, random.integers(20, 900, n)
        y = base = 9 + self.pick(0, 0.3, 1) * a - b / 2 + e / 3 + noise + self.pick(0, 1) * np.cos(north / 700)
        nearest = cKDTree(self.xy).query(self.xy, 6)[1][unit, 1:] + (np.arange(n) - unit)[:, None]
        lag = self.pick(0, 0.4, 0.8)
        for _ in range(30):
            y = base + lag * y[nearest].mean(axis=1)
        yes = random.random(n) < special.expit(base - 9)
        fields = {
            "id": unit + 1, "year": 2000 + np.arange(n) // places, "east": east, "north": north, "y": y, "a": a, "b": b,
            "e": e, "q": q, "people": people, "flag": random.integers(0, 2, n), "block": (unit * 7) % 12,
            "zone": random.choice(["north", "süd", "west"], n), "side": np.where(east < 2_500, "left", "right"),
            "cases": random.poisson(people * np.exp(base / 3 - self.pick(7, 9))), "yes": yes * 1,
            "word": np.where(yes, "yes", "no"), "share": special.expit(base - 9).round(2),
        }  # fmt: skip
        frame = pd.DataFrame(fields).round(5)
        for name in self.sometimes(0.3, **{self.pick("y", "y", "a", "cases"): None}):
            frame.loc[random.choice(n, 3), name] = np.nan
        shapes = shapely.points(self.xy)
        if self.sometimes(0.3, polygons=True):
            cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(shapes), ordered=True))
            shapes = shapely.intersection(cells, shapely.box(0, 0, 5_000, 5_000))
        located = geopandas.GeoDataFrame(frame, geometry=shapes[unit], crs=32619)
        return located.to_crs(4326) if self.sometimes(0.15, degrees=True) else located

    def _stored(self, frame):
        """The parameters that give the layer: as a data frame, or as one of several kinds of file."""
        form = self.pick("frame", "frame", "frame", "gpkg", "shp", "geojson", "csv", "table")
        path = self.folder / f"layer.{form}"
        if form == "frame":
            return {"input": frame}
        if form == "table":
            return {"input": pd.DataFrame(frame.drop(columns="geometry"))}
        if form != "csv":
            frame.to_file(path)
            return {"input": path}
        style = self.pick({}, {"sep": ";", "decimal": ","}, {"sep": "\t"})
        encoding = self.pick("utf-8", "utf-8-sig", "utf-16", "cp1252")
        frame.drop(columns="geometry").to_csv(path, index=False, encoding=encoding, **style)
        return {"input": path, "coordinates": ["east", "north"], "crs": "EPSG:32619"}

    def weights_file(self, name, kind=None):
        kind, k = kind or self.pick("gal", "gwt", "csv"), self.pick(3, 5, 9)
        lengths, nearest = (each[:, 1:] for each in cKDTree(self.xy).query(self.xy, k + 1))
        links = [(i + 1, j + 1, d) for i in range(len(nearest)) for j, d in zip(nearest[i], lengths[i].tolist())]
        lines = [f"0 {len(self.xy)} layer id"]
        if kind == "gal":
            lines += [f"{i} {k}\n{' '.join(map(str, row + 1))}" for i, row in enumerate(nearest, 1)]
        elif kind == "gwt":
            lines += [f"{i} {j} {d!r}" for i, j, d in links]
        else:
            lines = ["from,to,weight", *(f"{i},{j},{1 / d!r}" for i, j, d in links)]
        path = self.folder / f"{name}.{kind}"
        path.write_text("\n".join(lines))
        return path

    def rule(self):
        rules = ({}, {}, {"k": 4}, {"neighbours": "delaunay"}, {"neighbours": "band"}, {"distance": 500})
        return self.pick(*rules) | self.sometimes(0.1, mutual=True)

    def neighbours(self):
        chosen = {"weights": self.weights_file("w")} if self.sometimes(0.2, file=True) else self.rule()
        return chosen | self.sometimes(0.1, normalise="spectral") | self.sometimes(0.1, weight_values="inverse")

    def errors(self):
        kinds = [{"se": se} for se in ("calibrated", "published", "classic", "hc1", "hc3")]
        kinds += [{"cluster": "block"}, {"hac_k": 8}, {"hac_distance": 900, "hac_kernel": "rectangular"}]
        kinds += [{"hac_rule": self.pick("plugin", "cv", "semivariogram")}]
        kinds += [{"hac_fields": ["a"], "hac_fields_distance": 0.3}, {"hac_file": self.weights_file("hac", "gwt")}]
        if self.tool == "panel":
            kinds += [{"se": "driscoll-kraay"}, {"se": "cluster"}, {"hac_lags": 1}]
        return self.pick(*kinds) if self.sometimes(0.45, chosen=True) else {}

    def model(self):
        tool, outcome = self.tool, self.pick("y", "y", "y", "log(y)", "cases")
        chosen = self.sometimes(0.25, durbin=self.pick(["a"], ["a", "zone"], ["q"]))
        if tool == "glm":
            outcome = self.pick("cases", "cases", "cases", "yes", "word", "share")
            if outcome == "cases":
                chosen |= self.sometimes(0.6, exposure="people") | self.sometimes(0.2, absorb=["block"])
            else:
                chosen |= self.sometimes(0.3, family="probit")
            chosen |= self.sometimes(0.2, case_weights="people")
        if tool in ("error", "sarar"):
            chosen |= {"method": self.pick(*MOMENTS)} | self.sometimes(0.15, error_weights=self.weights_file("m"))
        if tool == "lag":
            chosen |= self.sometimes(0.2, method="ml")
        if tool == "auto":
            chosen |= self.sometimes(0.3, choose_by="lm")
        if tool == "panel":
            chosen |= {"unit": "id", "time": "year", "effects": self.pick("twoway", "unit", "time", "random", "none")}
            chosen |= {"spatial": self.pick("none", "lag", "error", "both")}
            chosen |= self.sometimes(0.25 * (chosen["spatial"] != "none"), method="ml")
        method = chosen.get("method", "")
        if tool in ("ols", "lag") and method != "ml":
            chosen |= self.sometimes(0.2, absorb=["block"]) | self.sometimes(0.2, case_weights="people")
        if tool in ("ols", "lag", "error", "sarar"):
            chosen |= self.sometimes(0.2, regimes=self.pick("side", "zone"))
        if tool != "glm" and method != "ml":
            chosen |= self.sometimes(0.15, endogenous=["e"], instruments=["q"])
        if method in ("", "kp", "kp-ols"):
            chosen |= self.errors()
        elif method != "ml":
            chosen |= self.sometimes(0.4, se=self.pick("calibrated", "published"))
        if tool == "multilag":
            chosen |= {"weights": [self.weights_file("w1"), self.weights_file("w2")]}
            chosen |= self.sometimes(0.2, method="ols")
        else:
            chosen |= self.neighbours()
        return chosen | {"formula": f"{outcome} ~ {self.pick(*TERMS)}"} | self.sometimes(0.1, prefix="p_")

    def other(self):
        saved = self.folder / f"out.{self.pick('gal', 'gwt', 'kwt', 'swm')}"
        if self.tool == "weights":
            return self.rule() | {"output": saved} | self.sometimes(0.5, id="id")
        if self.tool == "distances":
            return self.rule() | {"output": saved.with_suffix(".gwt")}
        if self.tool == "inspect":
            return {"weights": self.weights_file("w"), "output": saved}
        if self.tool == "spatiallag":
            return self.neighbours() | {"field": ["a", "y"]}
        if self.tool == "moran":
            return self.neighbours() | {"field": "y"} | self.sometimes(0.4, permutations=99)
        if self.tool == "bandwidth":
            return {"formula": f"y ~ {self.pick(*TERMS)}"}
        return self.neighbours() | {"draws": 20, "design": self.pick("sar", "sar", "smooth", "all")}

    def runs(self):
        """Pairs of a tool and its parameters. A model is followed by a prediction, and at times by a comparison."""
        if self.tool in OTHERS:
            return [(self.tool, self.layer | self.other())]
        first, second = self.folder / "first.json", self.folder / "second.json"
        change = self.sometimes(0.6, change_field="a", change=1, change_where="flag == 1")
        runs = [
            (self.tool, self.layer | self.model() | {"results": first}),
            ("predict", self.layer | change | {"model": first}),
        ]
        if self.sometimes(0.25, compared=True):
            table = self.folder / f"table.{self.pick('docx', 'tex', 'html', 'md', 'csv')}"
            runs.append((self.tool, self.layer | self.model() | {"results": second}))
            runs.append(("compare", {"models": [first, second], "table": table, "impacts": self.pick("all", "total")}))
        return runs
