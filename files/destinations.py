"""Whether a destination can be written without losing what is there, and the messages if it cannot."""

from __future__ import annotations

import errno
import os
import re
import secrets
import shutil
from collections.abc import Callable
from pathlib import Path

from ..core import SpilloverError, listing
from . import geopackage
from .locations import SHAPEFILE_PARTS, Location, same_file

LayersIn = Callable[[Path], list[str]]  # the names of a file's sheets or layers, if its format can hold several
NO_ROOM = (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC))
_IN_USE = (32, 33)  # Windows's numbers for a file that another program holds


def failure(error: OSError, path: Path) -> SpilloverError:
    """The message for a file that the system would not let be written."""
    cause = f"({error.strerror or error})"
    if error.errno in NO_ROOM:
        cause, advice = f"as the disk is full {cause}", "Free some space, or choose another folder."
    elif getattr(error, "winerror", 0) in _IN_USE or (isinstance(error, PermissionError) and os.access(path, os.W_OK)):
        advice = "If another program has it open, close it there, or in QGIS remove its layer; or choose another name."
    elif isinstance(error, PermissionError) or error.errno == errno.EROFS:
        advice = "Choose a folder and a name that you have the right to write to."
    else:
        advice = "Choose another name or folder."
    return SpilloverError(f"{path.name} cannot be written in {path.parent} {cause}. {advice}")


def check_not_full(message: str) -> None:
    """Raise the system's error for a full disk, if this message from GDAL or SQLite tells of one."""
    if re.search("No space left on device|database or disk is full|not enough space|quota exceeded", message):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    if re.search("disk I/O error|no transaction is active", message):  # a quota; or GDAL's word after SQLite gave up
        raise OSError(errno.ENOSPC, "or else faulty")


def real_path(destination: str) -> Path:
    """The path with links followed. It must name a file in a folder that exists."""
    final = Path(os.path.realpath(destination))
    if os.path.exists(final) and not os.path.isfile(final):
        raise SpilloverError(f"{destination} is a folder or a device. Give the name of a file.")
    if not os.path.isdir(final.parent):
        raise SpilloverError(f"{destination} cannot be written: the folder {final.parent} does not exist.")
    return final


def folder_beside(final: Path) -> Path:
    """A new folder beside the file. On Windows, tempfile would retry without end where it may not write."""
    folder = final.with_name(f".spillover-{secrets.token_hex(4)}")
    folder.mkdir()
    return folder


def _shapefile_parts(final: Path) -> list[Path]:
    parts = (path for path in final.parent.iterdir() if path.suffix.lower() in SHAPEFILE_PARTS and path.is_file())
    stem = final.stem.casefold()
    return [path for path in parts if path.stem.casefold() == stem and same_file(str(path), str(final))]


def earlier_files(final: Path) -> list[Path]:
    """The files that a new one replaces. Parts of an earlier shapefile or raster would misdescribe the new one."""
    if final.suffix.lower() == ".shp":
        return _shapefile_parts(final)
    beside = (".aux.xml", ".ovr", ".msk") if final.suffix.lower() in (".tif", ".tiff") else ()
    return [path for path in (final, *(Path(f"{final}{ending}") for ending in beside)) if path.is_file()]


def check_replaceable(final: Path, layer: str | None, layers_in: LayersIn) -> None:
    """Fail if replacing the file whole would lose more than was named: the `layer`, or else the file's only one."""
    if not final.is_file():
        return
    if geopackage.is_database(final):
        raise SpilloverError(f"{final.name} is a GeoPackage, whose layers would be lost. Choose another name.")
    if final.suffix.lower() == ".dbf" and any(path.suffix.lower() == ".shp" for path in _shapefile_parts(final)):
        raise SpilloverError(f"{final.name} is the table of a shapefile, which would be lost. Choose another name.")
    names = layers_in(final)
    others = [name for name in names if name.lower() != (layer or final.stem).lower()]
    if others and (layer or len(names) > 1):
        raise SpilloverError(
            f"{final.name} has other sheets or layers ({listing(others)}), which would be lost, as such a file can only"
            " be replaced whole. Choose another file; a GeoPackage keeps its other layers."
        )


def check_writable(place: Location, is_layer: bool, layers_in: LayersIn) -> None:
    """Fail before a run computes if it could not write here. Nothing is changed."""
    at = final = real_path(place.path)
    try:
        folder = folder_beside(final)
        try:
            (folder / final.name).touch()
        finally:
            shutil.rmtree(folder, ignore_errors=True)
        if is_layer and final.suffix.lower() == ".gpkg":
            if geopackage.is_database(final):
                geopackage.check_updatable(final, place.layer or final.stem)
            return
        check_replaceable(final, place.layer, layers_in)
        for at in earlier_files(final):
            at.open("r+b").close()
            os.rename(at, at)  # which Windows refuses while any program has the file open
    except OSError as error:
        raise failure(error, at) from None
