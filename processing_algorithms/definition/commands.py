"""A run's parameters as RESULTS records them, and as the commands that repeat it in each system's shells."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ...files.locations import is_in_memory
from .parameters import LISTS, OUTPUTS
from .tool import Tool


def recorded(tool: Tool, layers: Mapping[str, str]) -> dict[str, Any]:
    """Each parameter that bears on the results and has a value, with absolute paths. `layers` has their sources."""
    values: dict[str, Any] = {}
    for p in tool.parameters():
        value = layers.get(p.name) if p.kind == "layer" else tool.values[p.name]
        if p.kind in ("file", "files") and value:
            value = _absolute(value) if p.kind == "file" else tuple(map(_absolute, value))
        if p.kind not in OUTPUTS and p.name != "verbose" and value not in (None, (), ""):
            values[p.key] = value
    return values


def _absolute(path: str) -> str:
    return path if is_in_memory(path) else os.path.abspath(path)


def commands(tool: Tool, layers: Mapping[str, str]) -> list[tuple[str, str]]:
    """For each headless front end, in each of this system's shells: the shell's name, and the command."""
    values = recorded(tool, layers)
    # Other parameters apply only if a raster is asked for.
    values |= {p.key: f"{p.name}.tif" for p in tool.parameters() if p.kind == "file_out" and p.is_raster}
    plain, qgis = ["spillover", tool.name], [qgis_process(), "run", f"spillover:{tool.name}"]
    for p in tool.parameters():
        if p.key not in values or not tool.given(p):
            continue
        if p.name == "input":
            plain.append(values[p.key])
            qgis.append(f"--{p.key}={values[p.key]}")
        elif p.kind == "flag":
            plain.append(p.option)
            qgis.append(f"--{p.key}=true")
        else:
            for item in values[p.key] if p.kind in LISTS else [values[p.key]]:
                plain.append(f"{p.option}={item}")
                qgis.append(f"--{p.key}={item}")
    both = list(shell_lines([*qgis, "--REPORT=report.html"]).items())
    both += shell_lines([*plain, "--report=report.html"]).items()
    return sorted(both, key=lambda pair: pair[0])


def qgis_process(system: str = sys.platform) -> str:
    """The command that starts qgis_process here: the installed one if it is found, and else the usual name."""
    if system == "win32":
        launchers = ("qgis_process-qgis-ltr.bat", "qgis_process-qgis.bat", "qgis_process-qgis-dev.bat")
        likely = f"qgis_process-{Path(os.environ.get('QGIS_PREFIX_PATH', 'qgis')).name}.bat"
        root = os.environ.get("OSGEO4W_ROOT")
        for name in (likely, *launchers):
            if root and Path(root, "bin", name).is_file():
                return str(Path(root, "bin", name))
        return next(filter(shutil.which, (*launchers, "qgis_process.exe")), "qgis_process-qgis.bat")
    if system == "darwin" and not shutil.which("qgis_process"):
        this_bundle = [folder for folder in Path(sys.executable).parents if folder.suffix == ".app"]
        for bundle in (*this_bundle, *sorted(Path("/Applications").glob("QGIS*.app"))):
            for inside in ("qgis_process", "bin/qgis_process", "qgis_process.app/Contents/MacOS/qgis_process"):
                if (bundle / "Contents/MacOS" / inside).is_file():
                    return str(bundle / "Contents/MacOS" / inside)
        return "/Applications/QGIS.app/Contents/MacOS/bin/qgis_process"
    # Debian 12's wrapper script is broken, and the program behind it is not.
    return "qgis_process.bin" if Path(f"{shutil.which('qgis_process')}.bin").is_file() else "qgis_process"


def shell_lines(words: Sequence[str], system: str = sys.platform) -> dict[str, str]:
    """The command by the name of the shell, which is empty where there is only one way to write it."""
    if system != "win32":
        return {"": shlex.join(words)}
    program, *arguments = words
    named = program if re.fullmatch(r"[\w.:\\-]+", program) else f'"{program}"'
    quoted = " ".join(map(_quoted, arguments))
    return {
        "Command Prompt or OSGeo4W Shell": f"{named} {_for_cmd(quoted)}",
        # After --% PowerShell passes the rest of the line on as it is.
        "PowerShell": f"& '{program.replace(chr(39), 2 * chr(39))}' --% {quoted}",
    }


def _quoted(word: str) -> str:
    """The word as a Windows program reads its command line. A line break, as in a formula, would end the command."""
    if re.fullmatch(r"[\w.:\\/=-]+", word):
        return word
    # The space forces the quotes, and is taken out again.
    return '"' + subprocess.list2cmdline([" " + " ".join(word.splitlines())])[2:]


def _for_cmd(text: str) -> str:
    """The text escaped for cmd.exe, which takes an escaped quote for a real one, and expands %NAME% inside quotes."""
    parts = text.split('"')
    parts[::2] = [re.sub(r"[&|<>^()]", r"^\g<0>", part) for part in parts[::2]]
    line = '"'.join(parts)
    # An empty piece of a variable after each per cent sign keeps two of them from enclosing a name.
    return line.replace("%", "%%cd:~,%") if line.count("%") > 1 else line
