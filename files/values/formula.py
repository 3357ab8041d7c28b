"""A formula once it has been read: its variables and its terms."""

from __future__ import annotations

from dataclasses import dataclass, field

SHIFTS = ("lag", "diff")


@dataclass(frozen=True)
class Base:
    """The user's choice of a base `level`. To R, a bare number may be a `position`, or the `count` of levels."""

    level: str | None = None
    position: int | None = None
    count: int | None = None


@dataclass(frozen=True)
class Variable:
    """One field, or an expression of fields as (operation, argument) steps for a stack.

    The steps `scale`, `center` and `poly` need constants from the data, which their argument names. The steps `lag`
    and `diff` reach back by as many periods as their argument says.
    """

    name: str
    program: tuple[tuple[str, str], ...]
    categorical: bool = False
    source: str = field(default="", compare=False)
    base: Base | None = field(default=None, compare=False)

    @property
    def fields(self) -> list[str]:
        return [argument for operation, argument in self.program if operation == "field"]

    @property
    def is_shifted(self) -> bool:
        """Whether it takes values from other periods."""
        return any(operation in SHIFTS for operation, _ in self.program)

    @property
    def inputs(self) -> set[str]:
        """What it changes with: its fields, of which one in another period counts as a field of its own."""
        stack: list[set[str]] = []
        for operation, argument in self.program:
            if operation in ("field", "number", "text"):
                stack.append({argument} if operation == "field" else set())
            elif operation in ("operator", "poly"):
                stack.append(stack.pop() | stack.pop())
            elif operation in SHIFTS:
                stack.append({f"{operation}({name},{argument})" for name in stack.pop()})
        return stack.pop()

    @classmethod
    def of_field(cls, name: str) -> Variable:
        return cls(name, (("field", name),), source=quoted(name))

    @classmethod
    def logarithm_of(cls, name: str) -> Variable:
        return cls(f"log({name})", (("field", name), ("function", "log")), source=f"log({quoted(name)})")


Factors = tuple[Variable, ...]


@dataclass(frozen=True)
class Formula:
    response: Variable | None
    terms: tuple[Factors, ...]
    intercept: bool = True
    dotted: bool = field(default=False, compare=False)  # whether a dot stood for some of the terms

    @property
    def variables(self) -> list[Variable]:
        return list(dict.fromkeys(variable for term in self.terms for variable in term))

    @property
    def right_side(self) -> str:
        """The terms, written so that they parse back to themselves."""
        return " + ".join([str(int(self.intercept)), *(":".join(v.source for v in term) for term in self.terms)])


def quoted(name: str) -> str:
    if name.isascii() and name.isidentifier():
        return name
    return "`" + name.replace("\\", "\\\\").replace("`", "\\`") + "`"
