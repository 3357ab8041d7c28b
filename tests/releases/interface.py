"""What each front end offers, read as a user would read it, in a form that JSON holds."""

import contextlib
import inspect
import io
import re

import spillover
from fronts import IN_QGIS


def _tools():
    return [name for name in spillover.__all__ if inspect.isfunction(getattr(spillover, name))]


def _signature(function):
    found = {}
    for position, p in enumerate(inspect.signature(function).parameters.values()):
        found[p.name] = {"kind": p.kind.name, "required": p.default is p.empty}
        if p.kind is not p.KEYWORD_ONLY:
            found[p.name]["position"] = position
        if p.default is not p.empty:
            found[p.name]["default"] = repr(p.default)
    for name, text in re.findall(r"^(\w+)\n((?:    .*\n?)+)", function.__doc__ or "", re.MULTILINE):
        if "One of" in " ".join(text.split()):
            found[name]["choices"] = re.findall(r"'([\w-]+)'", " ".join(text.split()).partition("One of")[2])
    return found


def python():
    members = {name: member for name, member in vars(spillover.Result).items() if not name.startswith("_")}
    return {
        "names": dict.fromkeys(spillover.__all__, True),
        "functions": {name: _signature(getattr(spillover, name)) for name in _tools()},
        "Result": {name: _signature(m) if inspect.isfunction(m) else "attribute" for name, m in members.items()},
        "SpilloverError is a ValueError": issubclass(spillover.SpilloverError, ValueError),
    }


def _flags(*arguments):
    from spillover.standalone.cli import main

    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.suppress(SystemExit):
        main([*arguments, "--help"])
    found = {}
    for entry in re.split(r"\n(?=  --|\S)", printed.getvalue()):
        usage = re.match(r"  (--[\w-]+)((?: \S+)*)", entry)
        if usage:
            takes = "several" if "..." in usage[2] else "at most one" if "[" in usage[2] else len(usage[2].split())
            found[usage[1]] = {"values": takes}
            choices = re.search(r"Oneof:([\w,-]+)\.", "".join(entry.split()))
            if choices:
                found[usage[1]]["choices"] = choices[1].split(",")
    return found


def command_line():
    return {"spillover": _flags(), **{name: _flags(name) for name in ["demo", *_tools()]}}


def _definition(p):
    found = {"type": p.type(), "default": repr(p.defaultValue()), "required": not p.flags() & p.Flag.FlagOptional}
    if p.type() in ("enum", "field"):
        found["several"] = p.allowMultiple()
    if p.type() == "enum":
        found["choices"] = re.findall(r"<code>(.*?)</code>", p.help())
        assert len(found["choices"]) == len(p.options())
    return found


def qgis():
    from qgis.core import QgsApplication

    return {
        algorithm.id(): {
            "parameters": {p.name(): _definition(p) for p in algorithm.parameterDefinitions()},
            "outputs": {output.name(): output.type() for output in algorithm.outputDefinitions()},
        }
        for algorithm in QgsApplication.processingRegistry().providerById("spillover").algorithms()
    }


FRONTS = {"qgis": qgis} if IN_QGIS else {"python": python, "command_line": command_line}
