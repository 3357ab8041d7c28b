"""A copy of the product in a home folder of its own, for a test to add to."""

import os
import runpy
import subprocess
import zipfile

from fronts import ROOT


class PluginCopy:
    def __init__(self, home):
        self.home, plugins = home, home / ".local/share/QGIS/QGIS3/profiles/default/python/plugins"
        with zipfile.ZipFile(runpy.run_path(str(ROOT / "scripts/build_plugin.py"))["build"](home / "a.zip")) as archive:
            archive.extractall(plugins)
        self.root = plugins / "spillover"
        self.variables = {"HOME": str(home), "PYTHONPATH": str(plugins), "PYTHONUTF8": "1"}
        settings = plugins.parents[1] / "QGIS" / "QGIS3.ini"
        settings.parent.mkdir()
        settings.write_text("[PythonPlugins]\nspillover=true\n")

    def add_entry(self, file, line):
        """Adds a line to the one list in that file."""
        before, after = (self.root / file).read_text(encoding="utf-8").split("\n]\n")
        (self.root / file).write_text(f"{before}\n    {line}\n]\n{after}", encoding="utf-8")

    def call(self, *command):
        """What a command prints, when run in the home folder."""
        environment = os.environ | self.variables
        done = subprocess.run(command, capture_output=True, encoding="utf-8", cwd=self.home, env=environment)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout
