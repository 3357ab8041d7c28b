"""python -m benchmarks.false_alarms prints the tables of benchmarks/false_alarms.md, by the simulate tool."""

from pathlib import Path

import numpy as np
import pandas as pd
import spillover

from .papers.comparison import markdown

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT / "tests" / "data"
BOSTON = {"input": DATA / "boston.gpkg"}
RHOS = (0, 0.5, 0.8)
UNIFORM = pd.DataFrame(np.random.default_rng(0).uniform(0, 10_000, (3_000, 2)), columns=["x", "y"])
MAPS = {
    "Boston tracts, queen (506)": {"input": ROOT / "resources" / "data" / "boston_tracts.gpkg"},
    "Boston points, skewed errors of unequal variance": {
        **BOSTON,
        "distribution": "lognormal",
        "heteroskedasticity": 1,
    },
    "Countries, 8 nearest (177)": {"input": DATA / "world.gpkg", "k": 8},
    "Baltimore sales (211)": {"input": DATA / "baltim.shp"},
    "Earthquakes (1,000)": {"input": DATA / "quakes.gpkg"},
    "Uniform points (3,000)": {"input": UNIFORM, "coordinates": ["x", "y"]},
}


def runs(draws=2_000, **settings):
    return [spillover.simulate(rho=rho, draws=draws, **settings).to_dict() for rho in RHOS]


def main():
    header = [f"ρ = {rho}" for rho in RHOS]
    by_rule = {rule: runs(**BOSTON, hac_rule=rule) for rule in ("auto", "plugin", "semivariogram")}
    by_rule["cv"] = runs(400, **BOSTON, hac_rule="cv")
    rows = [[f"`{kind}`", *(f"{r['rejection'][kind]:.1%}" for r in by_rule["auto"])] for kind in ("classic", "hc1")]
    rows += [[f"HAC, `{rule}`", *(f"{r['rejection']['hac']:.1%}" for r in found)] for rule, found in by_rule.items()]
    print(markdown(["Standard errors", *header], rows), end="\n\n", flush=True)
    cells = {name: [r["rejection"] for r in runs(**settings)] for name, settings in MAPS.items()}
    rows = [[name, *(f"{r['hac']:.1%} ({r['hc1']:.1%})" for r in rates)] for name, rates in cells.items()]
    print(markdown(["Map", *header], rows))


if __name__ == "__main__":
    main()
