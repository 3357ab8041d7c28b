"""Starting QGIS Desktop on a virtual screen, with the profile in HOME."""

import json
import os
import re
import subprocess
from pathlib import Path

IN_DESKTOP = Path(__file__).parent / "plugin" / "in_desktop"


def run_in_desktop(script, size="1366x768", timeout=300, **variables):
    """Runs a Python file in QGIS, and waits until that ends the process."""
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", f"{size}x24", "-dpi", "96", "-nolisten", "tcp"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as screen:
        try:
            display = f":{screen.stdout.readline().strip()}"
            return subprocess.run(
                ["qgis", "--nologo", "--noversioncheck", "--code", script],
                env={**os.environ, **variables, "DISPLAY": display, "QT_QPA_PLATFORM": "xcb"},
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
                timeout=timeout,
            )
        finally:
            screen.terminate()


def pytest_in_desktop(*files, **variables):
    """Runs these files of tests in one QGIS, on a small laptop's screen. `variables` go to its environment."""
    from fronts import qgis_process

    qgis_process()  # enables the plugin in the profile
    options = [f"--confcutdir={IN_DESKTOP}", "-pno:cacheprovider", "-opythonpath=tests", "-ofaulthandler_timeout=90"]
    arguments = json.dumps([*(str(IN_DESKTOP / name) for name in files), *options])
    done = run_in_desktop(IN_DESKTOP / "start.py", SPILLOVER_PYTEST=arguments, **variables)
    assert done.returncode == 0 and re.search(r"^\d+ passed", done.stdout, re.MULTILINE), done.stdout
