"""Messages name parameters and choices as a command does. On screen they are called by their labels."""

import re
from collections.abc import Collection

from ..processing_algorithms import TOOLS
from ..processing_algorithms.definition import Parameter, Tool

_EVERY = {p.key: p for tool in reversed(TOOLS.values()) for p in tool.parameters()}
_MENTION = re.compile(
    r"""“[^”]*”|"[^"]*"|(?<!\w)'.*?'(?!\w)"""  # what is quoted is the user's, or already a label
    rf"|(?<=[Tt]he )(?P<tool>{'|'.join(TOOLS)})(?= tool\b)"
    r"|(?<![\w/\\.-])(?P<key>[A-Z][A-Z_]*)(?![\w/\\]|\.\w)"
)


def in_labels(text: str, tool: type[Tool], fields: Collection[str] = ()) -> str:
    """The text with labels for the names of parameters and tools.

    A name that is also one of the layer's `fields` is left alone, unless a choice follows it.
    """
    known = _EVERY | {p.key: p for p in tool.parameters()}
    parts, position = [], 0
    while mention := _MENTION.search(text, position):
        before, after, p = text[position : mention.start()], text[mention.end() :], known.get(mention["key"])
        words, taken = mention[0], 0
        if mention["tool"]:
            words = f"“{TOOLS[mention['tool']].title}”"
        elif p:
            words, taken = _label(p, text[: mention.start()], after, p.key in fields)
        parts += [before, words]
        position = mention.end() + taken
    return "".join([*parts, text[position:]])


def _label(p: Parameter, before: str, after: str, is_field: bool) -> tuple[str, int]:
    """The words for a parameter, and how much of the text after it they replace too."""
    if p.choices:
        one = rf"(?:{'|'.join(map(re.escape, p.choices))})(?![\w-])"
        listed = re.match(rf"(=| to | is | on )({one}(?:(?:, | or ){one})*)", after)
        if listed:
            choices = re.sub(one, lambda name: f"“{p.choices[name[0]]}”", listed[2])
            words = f"{choices} under “{p.label}”" if listed[1] == "=" else f"“{p.label}”{listed[1]}{choices}"
            return words, listed.end()
    is_a_word = p.key in ("CRS", "ID") or after.startswith(" nearest")
    if (is_field or is_a_word) and not before.lower().endswith("set "):
        return p.key, 0
    noun = re.match(r" (field|file|layer|term|regressor)s?\b", after)
    is_in_label = noun and (noun[1] in p.label.lower() or (noun[1] == "field" and "variable" in p.label))
    return f"“{p.label}”", noun.end() if noun and is_in_label else 0


def mentioned(text: str, tool: type[Tool]) -> list[Parameter]:
    """The parameters that a message names, by key or by label, in its order."""
    labelled = in_labels(text, tool)
    places = {p.name: labelled.find(f"“{p.label}”") for p in tool.parameters()}
    return sorted((p for p in tool.parameters() if places[p.name] >= 0), key=lambda p: places[p.name])


def tools_in(text: str) -> list[str]:
    """The names of the tools that a message points to, in its order. It may have their names or their titles."""
    labelled = in_labels(text, Tool)
    places = {name: labelled.find(f"“{tool.title}”") for name, tool in TOOLS.items()}
    return sorted((name for name in places if places[name] >= 0), key=places.__getitem__)
