"""The sample data that ship with Spillover."""

from pathlib import Path

FOLDER = Path(__file__).parents[1] / "resources" / "data"
BOSTON = FOLDER / "boston_tracts.gpkg"
BOSTON_ALIASES = {
    "CMEDV": "median home value",
    "CRIM": "crime rate",
    "RM": "number of rooms",
    "LSTAT": "low-status residents",
}
