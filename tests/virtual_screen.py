"""Starting QGIS Desktop on a virtual screen, with the profile in HOME."""

import os
import subprocess


def run_in_desktop(script, size="1366x768", timeout=300, **variables):
    """Runs a Python file in QGIS, and waits until that ends the process."""
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", f"{size}x24", "-nolisten", "tcp"]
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
