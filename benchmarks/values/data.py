"""Real maps with a model for each. The two large ones come from R's spData (CC0), through Debian's r-cran-spdata."""

import subprocess
from pathlib import Path

import geopandas
import pandas as pd

ROOT = Path(__file__).resolve().parents[2]
FORMULAS = {
    "Meuse soil": "log(zinc) ~ sqrt(dist)",
    "Baltimore sales": "log(PRICE) ~ NROOM + NBATH + AGE + log(SQFT) + log(LOTSZ) + CITCOU",
    "Boston tracts": "log(CMEDV) ~ CRIM + RM + log(LSTAT)",
    "US counties": "log(pc_turnout) ~ log(pc_college) + log(pc_homeownership) + log(pc_income)",
    "Lucas County sales": "log(price) ~ age + I(age^2) + I(age^3) + log(lotsize) + rooms + log(TLA) + beds + C(syear)",
}
_FILES = {
    "Meuse soil": "resources/data/meuse.gpkg",
    "Baltimore sales": "tests/data/baltim.shp",
    "Boston tracts": "tests/data/boston.gpkg",
}
_IN_R = {"US counties": ("elect80", 4326), "Lucas County sales": ("house", 32122)}


def load(name):
    """The features, in a plane, as gpboost needs them."""
    if name in _FILES:
        return geopandas.read_file(ROOT / _FILES[name])
    table, crs = _IN_R[name]
    path = ROOT / "build" / "data" / f"{table}.csv"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        script = f'library(sp); data({table}, package="spData"); write.csv(as.data.frame({table}), row.names=FALSE)'
        path.write_bytes(subprocess.run(["Rscript", "-e", script], check=True, stdout=subprocess.PIPE).stdout)
    frame = pd.read_csv(path)
    frame = geopandas.GeoDataFrame(frame, geometry=geopandas.points_from_xy(frame["long"], frame["lat"]), crs=crs)
    return frame.to_crs(5070) if crs == 4326 else frame
