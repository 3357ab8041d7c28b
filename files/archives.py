"""ZIP and gzip files. The layer in one is unpacked to a temporary folder, and read like any other file."""

from __future__ import annotations

import gzip
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO

from ..core import limits
from ..core.errors import SpilloverError
from ..core.notes import Notes, clipped, listing
from ..core.progress import checkpoint
from .locations import ARCHIVE_EXTENSIONS, WORKBOOK_EXTENSIONS, Location

# Most likely to be the data first: a text file beside a shapefile is its read-me.
_LAYERS = (
    ".shp",
    ".gpkg",
    ".geojson",
    ".fgb",
    ".parquet",
    ".dta",
    ".csv",
    ".tsv",
    *WORKBOOK_EXTENSIONS,
    ".dbf",
    ".txt",
)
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
    except (
        zipfile.BadZipFile,
        zlib.error,
        lzma.LZMAError,
        OSError,
        EOFError,
        RuntimeError,
        ValueError,
        OverflowError,
    ) as error:
        cause = "it has a password" if "password" in str(error) else clipped(str(error) or "it is cut off", 200)
        raise SpilloverError(
            f"{name} cannot be read: {cause}. Check that it is whole, and save or fetch it again."
        ) from None


def check_size(name: str, unpacked: int, packed: int, most: int, advice: str) -> None:
    if unpacked > most:
        raise SpilloverError(f"{name} unpacks to more than the limit of {most:,} bytes. {advice}")
    if unpacked > max(_SMALL, limits.ARCHIVE_RATIO * packed):
        raise SpilloverError(
            f"{name} unpacks to more than the limit of {limits.ARCHIVE_RATIO} times its size. {advice}"
        )


def members(archive: zipfile.ZipFile, name: str) -> list[zipfile.ZipInfo]:
    """The files, without those that macOS adds."""
    if len(archive.infolist()) > limits.ARCHIVE_FILES:
        raise SpilloverError(f"{name} holds more than the limit of {limits.ARCHIVE_FILES:,} files.")
    files = (member for member in archive.infolist() if member.filename and not member.is_dir())
    return [member for member in files if not _path(member).name.startswith((".", "~$"))]


def _path(member: zipfile.ZipInfo) -> PurePosixPath:
    return PurePosixPath(member.filename.replace("\\", "/"))


def unpack(place: Location, notes: Notes, folder: Path) -> Location | None:
    """The layer's files, into the folder. None for a ZIP file whose layer only GDAL can find."""
    path = Path(place.path)
    with unpacking(path.name):
        return _gunzip(path, place.layer, folder) if place.suffix == ".gz" else _unzip(path, place.layer, folder, notes)


def _gunzip(path: Path, layer: str | None, folder: Path) -> Location:
    inner = Location(str(folder / path.stem), layer)
    if inner.suffix in ("", *ARCHIVE_EXTENSIONS, ".tar"):
        raise SpilloverError(f"{path.name} does not say what it holds, as table.csv.gz does. {_ADVICE}")
    with gzip.open(path) as packed:
        _copy(packed, Path(inner.path), path)  # type: ignore[arg-type]
    return inner


def _copy(packed: IO[bytes], target: Path, archive: Path) -> None:
    size = archive.stat().st_size
    with target.open("wb") as file:
        while piece := packed.read(1 << 22):
            file.write(piece)
            check_size(archive.name, file.tell(), size, limits.ARCHIVE_BYTES, _ADVICE)
            checkpoint()


def _unzip(path: Path, layer: str | None, folder: Path, notes: Notes) -> Location | None:
    with zipfile.ZipFile(path) as archive:
        files = {_path(member): member for member in members(archive, path.name)}
        kinds = {file.suffix.lower() for file in files}
        kind = next((kind for kind in _LAYERS if kind in kinds), None)
        if (kind in (None, ".dbf", ".txt") and kinds & set(_FOR_GDAL)) or (".gdbtable" in kinds and kind != ".shp"):
            check_size(
                path.name, sum(m.file_size for m in files.values()), path.stat().st_size, limits.ARCHIVE_BYTES, _ADVICE
            )
            return None
        if kind is None:
            raise SpilloverError(
                f"{path.name} holds no layer or table: {listing(list(files)) or 'it is empty'}. {_ADVICE}"
            )
        found = [file for file in files if file.suffix.lower() == kind]
        if kind != ".shp":  # the largest is the likeliest to be the data, and not their description
            found.sort(key=lambda file: -files[file].file_size)
        found.sort(key=lambda file: file.stem != path.stem)
        chosen = next((file for file in found if layer in (file.stem, str(file.with_suffix("")))), None)
        if chosen:
            layer = None
        elif layer and kind not in (".gpkg", *WORKBOOK_EXTENSIONS):
            raise SpilloverError(
                f"{path.name} has no layer {layer}. Its layers: {listing([f.stem for f in found], most=20)}."
            )
        elif len(found) > 1:
            notes.remark(
                f"{path.name} has several layers; {found[0].stem} was used. To pick another, add |layername=NAME to the"
                " path."
            )
        chosen = chosen or found[0]
        parts = [file for file in files if file.parent == chosen.parent and file.stem.lower() == chosen.stem.lower()]
        check_size(
            path.name, sum(files[part].file_size for part in parts), path.stat().st_size, limits.ARCHIVE_BYTES, _ADVICE
        )
        # Only a plain name is taken from the archive, so that nothing lands outside the folder.
        stem = "".join("_" if c in '<>:"|?*' or not c.isprintable() else c for c in chosen.stem)
        for part in parts:
            if part.suffix[1:].isalnum():
                with archive.open(files[part]) as packed:
                    _copy(packed, folder / f"{stem}{part.suffix.lower()}", path)
    return Location(str(folder / f"{stem}{kind}"), layer)
