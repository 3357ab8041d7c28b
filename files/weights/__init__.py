"""Reading and writing weights files, chosen by their extension."""

from __future__ import annotations

from pathlib import Path

from ...core.errors import SpilloverError
from ..text import decode
from . import gal, gwt, swm
from .linkfile import LinkFile

FORMATS = ("gal", "gwt", "kwt", "swm")


def format_of(path: Path) -> str:
    extension = path.suffix[1:].lower()
    if extension not in FORMATS:
        raise SpilloverError(f"{path.name} is not a weights file: its name should end in .gal, .gwt, .kwt or .swm.")
    return extension


def read(path: Path) -> LinkFile:
    extension = format_of(path)
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise SpilloverError(f"The weights file {path} cannot be read: {error.strerror}.") from None
    return parse(raw, path.name, extension)


def parse(raw: bytes, name: str, extension: str) -> LinkFile:
    if extension == "swm":
        found = swm.parse(raw, name)
    else:
        text = decode(raw, name)[0]
        if not text.strip():
            raise SpilloverError(f"{name} is empty: line 1 should be a header such as '0 49 layer ID'.")
        found = gal.parse(text, name) if extension == "gal" else gwt.parse(text, name, extension == "kwt")
    found.check()
    return found


def write(links: LinkFile, path: Path) -> None:
    extension = format_of(path)
    with path.open("wb") as file:
        if extension == "swm":
            file.writelines(swm.chunks(links))
        else:
            chunks = gal.chunks(links) if extension == "gal" else gwt.chunks(links, extension == "kwt")
            file.writelines(chunk.encode() for chunk in chunks)
