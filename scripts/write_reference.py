#!/usr/bin/env python3
"""Write docs/reference.md from the tools' definitions. Needs the package installed."""

import ast
import re
from itertools import groupby
from pathlib import Path

import spillover
from spillover.processing_algorithms import TOOLS
from spillover.processing_algorithms.definition import TOPICS
from spillover.reporting import references

TARGET = Path(__file__).resolve().parents[1] / "docs" / "reference.md"
INTRODUCTION = """# Parameter reference

`scripts/write_reference.py` writes this page from the tools' definitions.

A parameter has one name, spelt three ways: `HAC_K` in QGIS, `--hac-k` on the command line and `hac_k` in
Python. A choice takes its short name or its position, counted from 0. A list may be repeated. A parameter that
[does not apply](#when-a-parameter-applies) in a run is refused, with the reason."""
KINDS = {
    "layer_out": "layer",
    "lines_out": "layer",
    "shapes_out": "layer",
    "table_out": "table",
    "file_out": "file",
    "crs": "CRS",
}


def row(p):
    default = " ".join(p.default) if isinstance(p.default, tuple) else p.default
    status = "required" if p.required else "" if default in (None, "") or p.kind == "flag" else f"`{default}`"
    choices = f" Choices: {code(p.choices)}." if p.choices else ""
    return f"| `{p.key}` | {KINDS.get(p.kind, p.kind)} | {status} | **{p.label}.** {p.help}{choices} |"


def table(rows):
    return "\n".join(["| Name | Type | Default | Meaning |", "|---|---|---|---|", *rows])


def code(names, joint=", "):
    return joint.join(f"`{name}`" for name in names)


def conditions():
    """A row for each condition, with the parameters that wait on it and the tools in which they do."""
    tools_of = {}
    for name, tool in TOOLS.items():
        keys_of = {}
        for p in tool.parameters():
            for condition in p.applies:
                clauses = [f"`{c.name.upper()}` {c.relation} {code(c.options, ' or ')}" for c in condition.clauses]
                keys_of.setdefault(", or ".join(map(str.strip, clauses)), []).append(p.key)
        for words, keys in keys_of.items():
            tools_of.setdefault((code(sorted(keys)), words), []).append(name)
    rows = [f"| {keys} | {words} | {', '.join(tools)} |" for (keys, words), tools in sorted(tools_of.items())]
    return "\n".join(["| Parameters | Apply only when | In |", "|---|---|---|", *rows])


def implications():
    implied = {p.key: p for tool in TOOLS.values() for p in tool.parameters() if p.implied_by}
    for key, p in implied.items():
        steps = groupby(p.implied_by, p.implied_by.get)
        cases = "; else ".join(f"`{choice}` if {code(map(str.upper, names), ' or ')} is set" for choice, names in steps)
        yield f"Left at {code(p.open_choices, ' or ')}, `{key}` counts as {cases}."


def aliases():
    """Yields the name and the alias of each `Field` that the source spells out."""
    for folder in ("reporting", "models", "processing_algorithms"):
        for path in Path(spillover.__file__).with_name(folder).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                is_field = isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Field"
                if is_field and all(isinstance(text, ast.Constant) for text in node.args[:2]):
                    yield node.args[0].value, node.args[1].value


def limits():
    source = Path(spillover.__file__).with_name("core").joinpath("limits.py").read_text(encoding="utf-8")
    entries = re.findall(r"((?:^# .*\n)+)(\w+) = ([\d_]+)", source, re.MULTILINE)
    rows = [
        f"| `{name}` | {int(size):,} | {' '.join(text.replace('# ', '').split())} |" for text, name, size in entries
    ]
    return "\n".join(["| Name | Limit | Of |", "|---|---|---|", *rows])


def reference():
    everywhere = [row(p) for tool in TOOLS.values() for p in tool.parameters()]
    shared = {}
    for text in sorted(dict.fromkeys(everywhere), key=lambda text: -everywhere.count(text)):
        if everywhere.count(text) > 2:
            shared.setdefault(text.split("`")[1], text)
    links = {key: [f"[{name}](#{name})" for name, tool in TOOLS.items() if tool.topic == key] for key in TOPICS}
    parts = [
        INTRODUCTION,
        "\n".join(f"- **{TOPICS[key].lstrip('123456. ')}** {' · '.join(links[key])}" for key in TOPICS),
    ]
    for name, tool in TOOLS.items():
        common = [p for p in tool.parameters() if row(p) == shared.get(p.key)]
        own = [row(p) for p in tool.parameters() if p not in common]
        parts += [f"## {name}", f"**{tool.title}.** {tool.help()}"]
        if own:
            parts.append(table(own))
        parts.append(f"[Shared parameters](#shared-parameters): {code(p.key for p in common)}.")
        outputs = "; ".join(f"`{key}`: {headline.label}" for key, headline in tool.headlines.items())
        parts.append(f"Outputs for model chains. {outputs}.")
    parts += ["## Shared parameters", table(text for text in dict.fromkeys(everywhere) if text in shared.values())]
    parts += ["## When a parameter applies", "A parameter is set when it is not at its default."]
    parts += [*implications(), conditions()]
    fields = [f"| `{name}` | {alias} |" for name, alias in sorted(aliases())]
    parts += ["## Output fields", "[Reading a model](results.md#the-output-layer) explains them."]
    parts += ["\n".join(["| Field | Alias in QGIS |", "|---|---|", *fields]), "## Limits", limits()]
    works = sorted(f"- {text}" for name, text in vars(references).items() if name.isupper())
    return "\n\n".join([*parts, "## Works to cite", "\n".join(works)]) + "\n"


if __name__ == "__main__":
    TARGET.write_text(reference(), encoding="utf-8")
