"""Reading and writing weights files, chosen by their extension."""

from __future__ import annotations

from pathlib import Path

from ...core import SpilloverError
from ..locations import CSV_EXTENSIONS, is_in_memory
from ..text import codec, decode
from . import gal, gwt, swm, table
from .weights_file import WeightsFile

FORMATS = ("gal", "gwt", "kwt", "swm")


def format_of(path: Path) -> str:
    extension = path.suffix[1:].lower()
    if extension not in FORMATS:
        raise SpilloverError(f"{path.name} is not a weights file: its name should end in .gal, .gwt, .kwt or .swm.")
    return extension


def read(path: Path, encoding: str | None = None) -> WeightsFile:
    """The content of a weights file. `encoding` is the layer's, which is tried for a file that is not UTF-8."""
    if is_in_memory(str(path)):
        raise SpilloverError(
            "The model's weights were a Python object, which its results file lacks. Give WEIGHTS again."
        )
    extension = path.suffix[1:].lower()
    if extension not in FORMATS and f".{extension}" not in CSV_EXTENSIONS:
        raise SpilloverError(
            f"{path.name} is not a weights file: its name should end in .gal, .gwt, .kwt, .swm or .csv."
        )
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise SpilloverError(f"The weights file {path} cannot be read: {error.strerror}.") from None
    return parse(raw, path.name, extension, encoding)


def parse(raw: bytes, name: str, extension: str, encoding: str | None = None) -> WeightsFile:
    if extension == "swm":
        file = swm.parse(raw, name)
    else:
        text = decode(raw, name, ["utf-8", "utf-16", codec(encoding or "cp1252")])
        if not text or text.isspace():
            raise SpilloverError(f"{name} is empty: line 1 should be a header such as '0 49 layer ID'.")
        if extension not in FORMATS:
            file = table.parse(text, name)
        else:
            file = gal.parse(text, name) if extension == "gal" else gwt.parse(text, name, extension == "kwt")
    file.check()
    return file


def write(content: WeightsFile, path: Path) -> None:
    extension = format_of(path)
    with path.open("wb") as file:
        if extension == "swm":
            file.writelines(swm.chunks(content))
        else:
            file.writelines(gal.chunks(content) if extension == "gal" else gwt.chunks(content, extension == "kwt"))
