"""When a parameter applies, as data. The refusals and the reference page both read it."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Clause:
    """A statement about another parameter, such as "NEIGHBOURS is queen or rook"."""

    name: str
    relation: str
    options: tuple[str, ...] = ()

    def holds(self, values: Mapping[str, Any], given: Collection[str]) -> bool:
        value = values[self.name]
        if self.relation == "is":
            return value in self.options
        if self.relation == "is not":
            return value not in self.options
        if self.relation == "includes":
            return any(option in value for option in self.options)
        if self.relation == "ends in":
            return (value or "").lower().endswith(self.options)
        if self.relation == "is set":
            return self.name in given
        return self.name not in given


def is_(name: str, *choices: str) -> Clause:
    return Clause(name, "is", choices)


def is_not(name: str, *choices: str) -> Clause:
    return Clause(name, "is not", choices)


def includes(name: str, choice: str) -> Clause:
    return Clause(name, "includes", (choice,))


def ends_in(name: str, extension: str) -> Clause:
    return Clause(name, "ends in", (extension,))


def is_set(name: str) -> Clause:
    """The clause that a parameter is set to anything but its default."""
    return Clause(name, "is set")


def is_not_set(name: str) -> Clause:
    return Clause(name, "is not set")


@dataclass(frozen=True)
class Condition:
    """Clauses of which one must hold. `otherwise` is the reason for a refusal; {name} in it stands for that choice."""

    clauses: tuple[Clause, ...]
    otherwise: str

    def met(self, values: Mapping[str, Any], given: Collection[str]) -> bool:
        return any(clause.holds(values, given) for clause in self.clauses)


def when(*clauses: Clause, otherwise: str) -> Condition:
    return Condition(clauses, otherwise)
