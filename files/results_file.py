"""Reading a RESULTS file, which may have been edited or damaged."""

from __future__ import annotations

import json
import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..core import SpilloverError, clipped, limits
from ..core.statistic import Inference
from .locations import in_memory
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

    def checked(self, value: Any, kind: type, key: str) -> Any:
        self.require(isinstance(value, kind), key)
        return value

    def get(self, path: str, kind: type) -> Any:
        """The entry at a path such as design/fields, which must be there and of this kind."""
        value: Any = self.content
        *holders, last = path.split("/")
        for key in holders:
            value = self.checked(value.get(key), dict, key)
        return self.checked(value.get(last), kind, last)

    def optional(self, path: str, kind: type) -> Any:
        """The entry at a path, or an empty one of this kind where there is none."""
        folder, _, last = path.rpartition("/")
        holder = self.get(folder, dict) if folder else self.content
        return kind() if holder.get(last) is None else self.checked(holder[last], kind, last)

    @property
    def model(self) -> str:
        """The kind of model. The results of any other tool are refused."""
        if "coefficients" not in self.content and "design" not in self.content:
            tool = clipped(str(self.content.get("tool")))
            raise SpilloverError(f"{self.name} holds the results of '{tool}', not of a model.")
        return str(self.get("model", str))

    def coefficients(self, key: str = "coefficients") -> dict[str, Inference]:
        entries = self.get(key, dict)
        self.require(entries, key)
        return {term: self._inference(entry, term) for term, entry in entries.items()}

    def impacts(self, kind: str) -> dict[str, Inference]:
        """The direct, indirect or total impacts by term. JSON has no infinity, so a tested one may lack an end."""
        impacts = {}
        for term, entry in self.optional("impacts", dict).items():
            c = impacts[term] = self._inference(self.checked(entry, dict, term).get(kind), term)
            if c.p is not None:
                low, high = -math.inf if c.low is None else c.low, math.inf if c.high is None else c.high
                impacts[term] = replace(c, low=low, high=high)
        return impacts

    def _inference(self, entry: Any, term: str) -> Inference:
        others = [self.checked(entry, dict, term).get(key) for key in ("se", "z", "p", "low", "high", "df")]
        self.require(is_number(entry.get("estimate")) and all(v is None or is_number(v) for v in others), term)
        return Inference(float(entry["estimate"]), *others)


def is_number(value: object) -> bool:
    return isinstance(value, (int, float)) and not isinstance(value, bool) and abs(value) < 1e150


class HeldResults(str):
    """Results that are in memory, under a name that stands where the path of their file would."""

    file: ResultsFile

    @classmethod
    def of(cls, title: str, content: dict[str, Any]) -> HeldResults:
        held = cls(in_memory(title))
        held.file = ResultsFile(title, content)
        return held


def read_results(place: str | Path) -> ResultsFile:
    if isinstance(place, HeldResults):
        return place.file
    path = Path(place)
    try:
        if path.stat().st_size > limits.RESULTS_BYTES:
            raise SpilloverError(
                f"{path.name} is larger than the limit of {limits.RESULTS_BYTES:,} bytes for a results file."
            )
        return parse_results(path.read_bytes(), path.name)
    except OSError as error:
        raise SpilloverError(f"The results file {path} cannot be read: {error.strerror}.") from None


def parse_results(raw: bytes, name: str) -> ResultsFile:
    text = decode(raw, name)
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
