"""ZIP and gzip files. The layer in one is unpacked to a temporary folder, and read like any other file."""

from __future__ import annotations

import gzip
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from ..core import Notes, SpilloverError, checkpoint, clipped, limits, listing, steps
from .destinations import NO_ROOM
from .locations import ARCHIVE_EXTENSIONS, PICK_ANOTHER, WORKBOOK_EXTENSIONS, Location

# Most likely to be the data first: a text file beside a shapefile is its read-me.
_TABLES = (".parquet", ".dta", ".csv", ".tsv", *WORKBOOK_EXTENSIONS, ".dbf", ".txt")
_LAYERS = (".shp", ".gpkg", ".geojson", ".fgb", *_TABLES)
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, OSError, EOFError, RuntimeError, ValueError, OverflowError)
_FOR_GDAL = (".tab", ".mif", ".gml", ".kml", ".json", ".sqlite")
_SMALL = 100_000_000  # bytes, below which no ratio is suspect
_ADVICE = "Unpack it yourself if you trust it, and give the file inside."


@contextmanager
def unpacking(name: str) -> Iterator[None]:
    """Turn the many ways in which an archive can be damaged into one message."""
    try:
        yield
    except SpilloverError:
        raise
    except _DAMAGE as error:
        if isinstance(error, OSError) and error.errno in NO_ROOM:
            raise SpilloverError(f"{name} cannot be unpacked, as the disk of the temporary folder is full.") from None
        cause = "it has a password" if "password" in str(error) else clipped(str(error) or "it is cut off", 200)
        raise SpilloverError(
            f"{name} cannot be read: {cause}. Check that it is whole, and save or fetch it again."
        ) from None


def check_size(archive: Path, unpacked: int, most: int | None = None, advice: str = _ADVICE) -> None:
    """Refuse an archive that unpacks to more than `most` bytes, or to too many times its own size."""
    most = most or limits.ARCHIVE_BYTES
    if unpacked > max(_SMALL, limits.ARCHIVE_RATIO * archive.stat().st_size) or unpacked > most:
        limit = f"{most:,} bytes" if unpacked > most else f"{limits.ARCHIVE_RATIO} times its size"
        raise SpilloverError(f"{archive.name} unpacks to more than the limit of {limit}. {advice}")


def members(archive: zipfile.ZipFile, name: str) -> list[zipfile.ZipInfo]:
    """The archive's files, without those that macOS and Office add."""
    if len(archive.infolist()) > limits.ARCHIVE_FILES:
        raise SpilloverError(f"{name} holds more than the limit of {limits.ARCHIVE_FILES:,} files.")
    files = (member for member in archive.infolist() if member.filename and not member.is_dir())
    return [member for member in files if not _path(member).name.startswith((".", "~$"))]


def _path(member: zipfile.ZipInfo) -> PurePosixPath:
    return PurePosixPath(member.filename.replace("\\", "/"))


def unpack(place: Location, notes: Notes, folder: Path) -> Location | None:
    """The layer's place in the folder that it was unpacked to. None for a ZIP file whose layer only GDAL can find."""
    path = Path(place.path)
    with unpacking(path.name):
        return _gunzip(path, place.layer, folder) if place.suffix == ".gz" else _unzip(path, place.layer, folder, notes)


def _gunzip(path: Path, layer: str | None, folder: Path) -> Location:
    inner = Location(str(folder / path.stem), layer)
    if inner.suffix in ("", *ARCHIVE_EXTENSIONS, ".tar"):
        raise SpilloverError(f"{path.name} does not say what it holds, as table.csv.gz does. {_ADVICE}")
    with gzip.open(path) as packed, open(inner.path, "wb") as file:
        while piece := packed.read(1 << 22):  # a gzip file does not say how large it unpacks
            file.write(piece)
            check_size(path, file.tell())
            checkpoint()
    return inner


def _unzip(path: Path, layer: str | None, folder: Path, notes: Notes) -> Location | None:
    with zipfile.ZipFile(path) as archive:
        files = {_path(member): member for member in members(archive, path.name)}
        kinds = {file.suffix.lower() for file in files}
        kind = next((kind for kind in _LAYERS if kind in kinds), None)
        if (kind in (None, ".dbf", ".txt") and kinds & set(_FOR_GDAL)) or (".gdbtable" in kinds and kind != ".shp"):
            check_size(path, sum(member.file_size for member in files.values()))
            return None
        if kind is None:
            raise SpilloverError(
                f"{path.name} holds no layer or table: {listing(list(files)) or 'it is empty'}. {_ADVICE}"
            )
        candidates = [file for file in files if file.suffix.lower() == kind]
        if kind != ".shp":  # the largest is the likeliest to be the data, and not their description
            candidates.sort(key=lambda file: -files[file].file_size)
        chosen, layer = _chosen(path, candidates, layer, notes)
        parts = [file for file in files if file.parent == chosen.parent and file.stem.lower() == chosen.stem.lower()]
        check_size(path, sum(files[part].file_size for part in parts))
        unpacked = {}
        for part in steps(parts):
            files[part].filename = chosen.stem + part.suffix.lower()  # as GDAL looks for a shapefile's parts
            unpacked[part] = archive.extract(files[part], folder)
    return Location(unpacked[chosen], layer)


def _chosen(
    archive: Path, candidates: list[PurePosixPath], layer: str | None, notes: Notes
) -> tuple[PurePosixPath, str | None]:
    """The file to read, and the name of the layer within it if `layer` is not the file's own."""
    candidates = sorted(candidates, key=lambda file: file.stem != archive.stem)
    for file in candidates:
        if layer in (file.stem, str(file.with_suffix(""))):
            return file, None
    if layer and candidates[0].suffix.lower() not in (".gpkg", *WORKBOOK_EXTENSIONS):
        names = listing([file.stem for file in candidates], most=20)
        raise SpilloverError(f"{archive.name} has no layer {layer}. Its layers: {names}.")
    if len(candidates) > 1:
        notes.remark(f"{archive.name} has several layers; {candidates[0].stem} was used. {PICK_ANOTHER}")
    return candidates[0], layer
