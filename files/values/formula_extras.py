"""The parts of a formula that stand for other parameters: R's offset( ), and fixest's effects after a bar."""

from __future__ import annotations

import re
from typing import NamedTuple

from ...core import SpilloverError, clipped, listing

_QUOTED = re.compile(r"""`(?:[^`\\]|\\.)*`|"[^"]*"|'[^']*'""", re.DOTALL)
_NAME = r"([^\W\d][\w.]*|`[^`]+`)"
_LOGGED = re.compile(rf"\s*(?:np\.|numpy\.)?log\s*\(\s*{_NAME}\s*\)\s*")
_EFFECT = re.compile(rf"\s*(?:{_NAME}|(?:C|factor|as\.factor)\s*\(\s*{_NAME}\s*\))\s*")


class Extras(NamedTuple):
    """The `formula` that is left, the text inside any offset( ), and the fields whose effects are absorbed."""

    formula: str
    offset: str | None
    absorbed: list[str]

    @property
    def exposure(self) -> str | None:
        """The field whose logarithm is the offset. Any other offset is refused."""
        if self.offset is None:
            return None
        logged = _LOGGED.fullmatch(self.offset)
        if not logged:
            raise SpilloverError(
                f"offset({clipped(self.offset)}) cannot be used: an offset is the logarithm of one field, as in"
                " offset(log(pop)), which is the same as EXPOSURE=pop. Make a field of the size itself."
            )
        return logged[1].strip("`")


def _outline(text: str) -> str:
    """The text with a blank for each character in quotes or inside brackets, so that all else is at its top level."""
    depth, letters = 0, []
    for letter in _QUOTED.sub(lambda quoted: "_" * len(quoted[0]), text):
        depth -= letter == ")"
        letters.append(" " if depth > 0 else letter)
        depth += letter == "("
    return "".join(letters)


def split(text: str) -> Extras:
    """The formula in its parts. One that has neither an offset nor a bar is left as it is."""
    outline, absorbed, offset = _outline(text), [], None
    start = outline.find("~") + 1
    bar = outline.find("|", start)
    if start and bar >= 0:
        absorbed, text, outline = _effects(text[bar + 1 :], text[start:bar]), text[:bar].rstrip(), outline[:bar]
    term = re.search(r"([+~])\s*offset\s*\(( *)\)\s*(?=[-+]|$)", outline)
    if start and term and term.start() >= start - 1:
        offset = text[term.start(2) : term.end(2)]
        text = f"{text[: term.start()]}{'~ 1 ' if term[1] == '~' else ''}{text[term.end() :]}".rstrip()
    return Extras(text, offset, absorbed)


def _effects(text: str, regressors: str) -> list[str]:
    """The fields after the bar. Those that are combined, as in region^year, come as one name: region:year."""
    if text.strip() == "0":
        return []
    names = [":".join(map(_field, _parted(effect, "[:^]"))) for effect in _parted(text, r"\+")]
    both = [name for name in names if name in (term.strip().strip("`") for term in regressors.split("+"))]
    if both:
        raise SpilloverError(
            f"The formula has {listing(both)} on both sides of its bar. What follows the bar is taken as ABSORB; for"
            " instruments, use ENDOGENOUS and INSTRUMENTS."
        )
    return names


def _parted(text: str, signs: str) -> list[str]:
    """The pieces between those of these signs that are at the top level."""
    edges = [-1, *(sign.start() for sign in re.finditer(signs, _outline(text))), len(text)]
    return [text[a + 1 : b] for a, b in zip(edges, edges[1:])]


def _field(text: str) -> str:
    effect = _EFFECT.fullmatch(text)
    if not effect:
        raise SpilloverError(
            "After its bar, a formula may only list fields whose effects to ABSORB, as in y ~ x | town + region:year."
            " For instruments, use ENDOGENOUS and INSTRUMENTS."
        )
    return (effect[1] or effect[2]).strip("`")
