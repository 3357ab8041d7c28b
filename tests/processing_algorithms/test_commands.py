"""The commands that repeat a run, in each system's shell."""

import json
import subprocess
import sys

import pytest
from spillover.processing_algorithms.definition import commands

WORDS = [
    "--FORMULA=log(y) ~ I(a > 1 & b < 2) + I(x^2) + `odd name` + $z",
    "--CHANGE_WHERE=TOWN == \"Salem & Lynn (east)\" | ZONE == 'x'",
    "C:\\My maps\\in.gpkg|layername=100% of %PATH%",
    "C:\\Donn\u00e9es\\",
    "C:\\a b\\",
    "--NO_DATA=-999",
]


def test_the_words_arrive_through_this_systems_shell(tmp_path):
    (tmp_path / "echo.py").write_text("import json, sys; print(json.dumps(sys.argv[1:]))")
    line = next(iter(commands.shell_lines([sys.executable, str(tmp_path / "echo.py"), *WORDS]).values()))
    assert json.loads(subprocess.run(line, shell=True, capture_output=True, check=True).stdout) == WORDS


def test_the_lines_for_windows():
    found = commands.shell_lines(["C:\\Program Files\\q.bat", "run", "--F=y ~ a", '--W=T == "a&b"'], "win32")
    assert list(found.values()) == [
        '"C:\\Program Files\\q.bat" run "--F=y ~ a" "--W=T == \\"a^&b\\""',
        "& 'C:\\Program Files\\q.bat' --% run " + '"--F=y ~ a" "--W=T == \\"a&b\\""',
    ]


@pytest.mark.parametrize("edition", ["qgis", "qgis-ltr"])
def test_qgis_process_by_its_name_on_windows(edition, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert commands.qgis_process("win32") == "qgis_process-qgis.bat"
    (tmp_path / "bin").mkdir()
    for name in ("qgis", "qgis-ltr"):
        (tmp_path / "bin" / f"qgis_process-{name}.bat").touch()
    monkeypatch.setenv("OSGEO4W_ROOT", str(tmp_path))
    monkeypatch.setenv("QGIS_PREFIX_PATH", f"{tmp_path}/apps/{edition}")
    assert commands.qgis_process("win32") == str(tmp_path / "bin" / f"qgis_process-{edition}.bat")


def test_qgis_process_inside_the_application_on_macos(tmp_path, monkeypatch):
    program = tmp_path / "QGIS-LTR.app/Contents/MacOS/bin/qgis_process"
    program.parent.mkdir(parents=True)
    program.touch()
    monkeypatch.setenv("PATH", "")
    monkeypatch.setattr(sys, "executable", str(program.with_name("python3")))
    assert commands.qgis_process("darwin") == str(program)
