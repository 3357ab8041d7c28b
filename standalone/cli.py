"""The `spillover` command."""

from __future__ import annotations

import argparse
import functools
import io
import os
import re
import signal
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from ..core import VERSION, Cancelled, SpilloverError, watched
from ..files.samples import BOSTON, BOSTON_ALIASES
from ..processing_algorithms import TOOLS
from ..processing_algorithms.definition import LISTS, OUTPUTS, Parameter

_VALUE_NAMES = {"integer": "N", "choice": "NAME", "choices": "NAME", "fields": "FIELD", "files": "FILE"}
_VALUE_NAMES |= {"numbers": "VALUE", "texts": "TEXT"}
_DEMO_FORMULA = "log(CMEDV) ~ CRIM + RM + log(LSTAT)"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        # Before Python 3.14, -999,-998 and -1e30 would be taken for options.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"spillover: {message}. See {self.prog} --help.\n")


def _add(parser: Any, p: Parameter) -> None:
    text = p.help.replace("%", "%%")
    if p.choices:
        text += f" One of: {', '.join(p.choices)}."
    if p.default not in (None, (), "") and p.kind != "flag":
        text += f" Default: {' '.join(p.default) if p.kind in LISTS else p.default}."
    if p.name == "input":
        text += " Add |layername=NAME to pick one of a file's layers."
        parser.add_argument("input", nargs=None if p.required else "?", help=text)
    elif p.kind == "flag":
        parser.add_argument(p.option, nargs="?", const="true", metavar="true|false", help=text)
    else:
        value = "FILE" if p.kind in OUTPUTS else _VALUE_NAMES.get(p.kind, p.kind.upper())
        repeats = {"nargs": "+", "action": "extend"} if p.kind in LISTS else {"action": "append"}
        parser.add_argument(p.option, metavar=value, help=text, **repeats)


@functools.cache
def build_parser() -> argparse.ArgumentParser:
    about = "Spatial regression with trustworthy standard errors."
    parser = _Parser(prog="spillover", description=about, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"spillover {VERSION}")
    commands = parser.add_subparsers(dest="tool", metavar="TOOL", required=True, title="tools")
    model = "a SARAR model to the bundled Boston tracts"
    demo = commands.add_parser("demo", help=f"Fit {model}", description=f"Fits {model}.")
    where = "Where to put the results. Default: spillover-demo."
    demo.add_argument("folder", nargs="?", default="spillover-demo", help=where)
    demo.add_argument("--verbose", action="store_true", help="Print every finding and table.")
    for name, tool in TOOLS.items():
        command = commands.add_parser(name, help=tool.title, description=tool.help(), allow_abbrev=False)
        main, outputs, advanced = map(command.add_argument_group, ("main options", "outputs", "advanced options"))
        for p in tool.parameters():
            _add(outputs if p.kind in OUTPUTS else main if p.name in ("input", *tool.up_front) else advanced, p)
        advanced.add_argument("--quiet", action="store_true", help="Print only warnings and errors.")
    return parser


class _Progress:
    """A line that updates itself on a terminal; in a log, a line for each stage of a run that takes a while."""

    def __init__(self, shown: bool) -> None:
        self.shown, self.terminal = shown, sys.stderr.isatty()
        self.next, self.label, self.drawn = time.monotonic() + (0.3 if self.terminal else 2), "", False

    def __call__(self, fraction: float, label: str) -> None:
        now = time.monotonic()
        if not self.shown or now < self.next - (9 if self.label not in ("", label) and not self.terminal else 0):
            return
        self.next, self.label, self.drawn = now + (0.1 if self.terminal else 10), label, True
        line = f"\r{fraction:4.0%} {label:<50}" if self.terminal else f"{fraction:4.0%} {label}\n"
        print(line, end="", file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self.drawn and self.terminal:
            print("\r" + " " * 56 + "\r", end="", file=sys.stderr, flush=True)


def _values(options: argparse.Namespace) -> tuple[str, dict[str, Any]]:
    if options.tool == "demo":
        folder = Path(options.folder).absolute()
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise SpilloverError(f"The folder {folder} cannot be made: {error.strerror}.") from None
        files = {"output": "boston_sarar.gpkg", "coefficients": "coefficients.csv"}
        files |= {"report": "report.html", "results": "results.json"}
        outputs = {name: str(folder / file) for name, file in files.items()}
        return "sarar", {"input": BOSTON, "formula": _DEMO_FORMULA, "verbose": options.verbose, **outputs}
    values = vars(options)
    for p in TOOLS[options.tool].parameters():
        if p.kind not in LISTS and isinstance(values[p.name], list):
            if len(set(values[p.name])) > 1:
                raise SpilloverError(f"{p.option} takes one value, but is given {len(values[p.name])}.")
            values[p.name] = values[p.name][0]
    return options.tool, values


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    options = build_parser().parse_args(arguments)
    quiet = getattr(options, "quiet", False)
    progress, stops = _Progress(not quiet), list[int]()

    def stop(number: int, frame: object) -> None:
        """Stop at the next checkpoint, which cleans up. A second signal stops at once."""
        stops.append(number)
        signal.signal(number, signal.SIG_DFL)

    handlers = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        name, values = _values(options)
        from .api import run_tool

        with watched(progress, lambda: bool(stops)):
            result = run_tool(name, values, BOSTON_ALIASES if options.tool == "demo" else None)
            summary = (
                "" if quiet else result._log("For the other findings and tables, add --verbose or read the --report.")
            )
    except (SpilloverError, Cancelled) as error:
        progress.clear()
        print(f"spillover: {error}" if not stops else "spillover: cancelled; no file was changed.", file=sys.stderr)
        return 128 + stops[0] if stops else 1
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    progress.clear()
    if quiet:
        sys.stderr.writelines(f"spillover: warning: {text}\n" for text in result.warnings)
        return 0
    outputs = [p for p in TOOLS[name].parameters() if p.kind in OUTPUTS]
    written = [f"  {p.label}: {values[p.name]}" for p in outputs if values.get(p.name)]
    try:
        print("\n".join([summary, "", "Written", *written]) if written else summary, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0
