"""What a run has to tell the user besides its numbers: warnings, remarks, and why it ended early."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

SELECTION = "the selection"  # among what is `unrepeated`, where only the input's selected features are read


class SpilloverError(ValueError):
    """A problem with the user's data or settings. The message names the cause and the remedy."""


class Cancelled(Exception):
    """The user stopped the run."""


@dataclass
class Notes:
    """Warnings, which say what to do about them, and remarks, which record a decision made for the user.

    `settled` has the value that the run found for a parameter that was left open, by its key in RESULTS. `unrepeated`
    names what shaped the input, but cannot be put in the commands that repeat the run. `wording` puts a message in the
    front end's own terms, for the log and the report. `written` has the names that new fields got, by their roles.
    Where a message points to another tool, `handed_on` may have values for that, by its name and then by their keys.
    """

    warnings: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    settled: dict[str, object] = field(default_factory=dict)
    unrepeated: list[str] = field(default_factory=list)
    written: dict[str, str] = field(default_factory=dict)
    handed_on: dict[str, dict[str, object]] = field(default_factory=dict)
    wording: Callable[[str], str] = str
    _problems: dict[str, str] = field(default_factory=dict, init=False)
    _alike: dict[str, list[str]] = field(default_factory=dict, init=False)

    def warn(self, problem: str, advice: str) -> None:
        text = f"{problem} {advice}"
        if text not in self.warnings:
            self.warnings.append(text)
            self._problems[text] = problem

    def problems(self) -> list[str]:
        """The warnings without their advice, for a reader who does not run the tool."""
        return [self._problems.get(text, text) for text in self.warnings]

    def remark(self, text: str) -> None:
        if text not in self.remarks:
            self.remarks.append(text)

    def remark_on_field(self, name: str, of_one: str, of_several: str) -> None:
        """Say something of a field, in one sentence with the other fields of which it has been said."""

        def sentence(names: list[str]) -> str:
            if len(names) == 1:
                return f"Field {clipped(names[0])} {of_one}."
            return f"Fields {listing(names, most=len(names))} {of_several}."

        names = self._alike.setdefault(of_one, [])
        if name in names:
            return
        if names:
            self.remarks[self.remarks.index(sentence(names))] = sentence([*names, name])
        else:
            self.remarks.append(sentence([name]))
        names.append(name)


def listing(items: Sequence[object], total: int | None = None, most: int = 5) -> str:
    """The items as 'a, b, c and 12 more', where `total` counts items that may not all be given."""
    total = len(items) if total is None else total
    shown = [clipped(str(item)) for item in items[:most]]
    if total > len(shown):
        return f"{', '.join(shown)} and {total - len(shown):,} more"
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def clipped(text: str, most: int = 60) -> str:
    """A user's text, short and printable enough to quote in a message."""
    text = "".join(c if c.isprintable() else "?" for c in text[: most + 1])
    return text if len(text) <= most else text[: most - 1] + "…"


def counted(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'' if n == 1 else 's'}"
