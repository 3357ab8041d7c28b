"""Whether this QGIS has the libraries that the tools need, and what to install if not. It loads nothing heavy."""

from __future__ import annotations

import importlib
import importlib.metadata
import importlib.util
import re
import sys
from collections.abc import Mapping
from pathlib import Path

from ..core import listing

FLOORS = {
    "numpy": "1.24.1",
    "scipy": "1.10",
    "shapely": "1.8",
    "pyproj": "3.4",
    "matplotlib": "3.6",
    "jinja2": "3",
    "charset-normalizer": "2.0.4",
}
_CONDA = f"conda create -n qgis -c conda-forge qgis {' '.join(FLOORS)}"


def installed() -> dict[str, str | None]:
    """Each library's version, or None if it is missing."""
    versions: dict[str, str | None] = {}
    for name in FLOORS:
        module = name.replace("-", "_")
        if module in sys.modules:
            versions[name] = getattr(sys.modules[module], "__version__", None)
        elif importlib.util.find_spec(module) is None:
            versions[name] = None
        else:
            try:
                versions[name] = importlib.metadata.version(name)
            except importlib.metadata.PackageNotFoundError:  # some installers leave out the records
                versions[name] = importlib.import_module(module).__version__
    return versions


def system() -> str:
    if Path(sys.prefix, "conda-meta").is_dir():
        return "conda"
    return "debian" if sys.platform == "linux" and Path("/etc/debian_version").exists() else sys.platform


def _numbers(version: str) -> list[int]:
    return [int(part) for part in re.findall(r"\d+", version)[:3]]


def shortfall(versions: Mapping[str, str | None], system: str) -> str | None:
    """A message that says what is missing or too old, and how to mend that on this system."""
    missing = [name for name, version in versions.items() if version is None]
    old = [name for name, version in versions.items() if version and _numbers(version) < _numbers(FLOORS[name])]
    if not missing and not old:
        return None
    needs = [f"{name} {FLOORS[name]} or later (this QGIS has {versions[name] or 'none'})" for name in (*old, *missing)]
    return f"Spillover needs {listing(needs, most=len(FLOORS))}. {_remedy(system, missing, old)}"


def _remedy(system: str, missing: list[str], old: list[str]) -> str:
    """How to get the libraries. Those that QGIS was built against must not change, so old ones need a newer QGIS."""
    if system == "conda":
        wanted = " ".join(f'"{name}>={FLOORS[name]}"' for name in (*old, *missing))
        return f"In this QGIS's environment, run: conda install -c conda-forge {wanted}. Then restart QGIS."
    if system == "win32" and old:
        return (
            "Install QGIS 3.34 or later with its standalone installer, which brings them. It can stand beside this one."
        )
    if system == "win32":
        return "Run OSGeo4W Setup, add the package qgis-full or qgis-ltr-full, and restart QGIS."
    if system == "darwin":
        return (
            "The libraries inside QGIS for macOS cannot safely be changed. Install a second QGIS that has them, with"
            f" Miniforge: {_CONDA}. Start it with: conda run -n qgis qgis"
        )
    if old:
        return f"Use the QGIS of Debian 12, Ubuntu 24.04 or a newer system, or install one with Miniforge: {_CONDA}"
    packages = " ".join(f"python3-{name}" for name in missing)
    if system == "debian":
        return f"Run: sudo apt install {packages}. Then restart QGIS."
    return f"Install your system's packages for them, usually called {packages}, and restart QGIS."
