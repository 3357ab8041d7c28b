"""Opening a RESULTS file, which may have been edited or damaged."""

from __future__ import annotations

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..core import limits
from ..core.errors import SpilloverError
from ..core.notes import clipped
from .text import decode

FORMAT = 1


@dataclass(frozen=True)
class ResultsFile:
    name: str
    content: dict[str, Any]

    def require(self, sound: object, key: str) -> None:
        if not sound:
            raise SpilloverError(
                f"{self.name} is damaged: '{clipped(key)}' is missing or not as Spillover writes it. Fit the model"
                " again."
            )

    def part(self, holder: dict[str, Any], key: str, kind: type) -> Any:
        self.require(isinstance(holder.get(key), kind), key)
        return holder[key]

    def optional(self, holder: dict[str, Any], key: str, kind: type) -> Any:
        """An empty one where there is none."""
        return kind() if holder.get(key) is None else self.part(holder, key, kind)

    def not_a_model(self) -> SpilloverError:
        tool = clipped(str(self.content.get("tool")))
        return SpilloverError(f"{self.name} holds the results of '{tool}', not of a model.")


def is_number(value: object) -> bool:
    return isinstance(value, (int, float)) and not isinstance(value, bool) and abs(value) < 1e150


def read_results(path: Path) -> ResultsFile:
    try:
        if path.stat().st_size > limits.RESULTS_BYTES:
            raise SpilloverError(
                f"{path.name} is larger than the limit of {limits.RESULTS_BYTES:,} bytes for a results file."
            )
        return parse_results(path.read_bytes(), path.name)
    except OSError as error:
        raise SpilloverError(f"The results file {path} cannot be read: {error.strerror}.") from None


def parse_results(raw: bytes, name: str) -> ResultsFile:
    text = decode(raw, name)[0]
    try:
        saved = json.loads(text)
    except json.JSONDecodeError as error:
        raise SpilloverError(
            f"{name}, line {error.lineno}: this is not valid JSON ({error.msg}). Give the RESULTS file of a model."
        ) from None
    except (RecursionError, ValueError):
        saved = None
    if not isinstance(saved, dict) or "format" not in saved:
        raise SpilloverError(f"{name} is not a Spillover results file. Give the RESULTS file of a model.")
    if saved["format"] != FORMAT:
        raise SpilloverError(
            f"{name} has format {clipped(str(saved['format']))}, and this version reads format {FORMAT}. Update"
            " Spillover."
        )
    return ResultsFile(name, saved)
