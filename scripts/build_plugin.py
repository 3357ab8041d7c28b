#!/usr/bin/env python3
"""Build the plugin ZIP, by default dist/spillover-VERSION.zip, and print its path."""

import configparser
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
FILES = ["__init__.py", "metadata.txt", "LICENSE", "README.md"]
FOLDERS = ["core", "files", "analysis", "reporting", "processing_algorithms", "plugin", "standalone", "resources"]


def build(target=None):
    metadata = configparser.ConfigParser()
    metadata.read(ROOT / "metadata.txt")
    target = Path(target or ROOT / "dist" / f"spillover-{metadata['general']['version']}.zip")
    target.parent.mkdir(parents=True, exist_ok=True)
    paths = [ROOT / name for name in FILES] + sorted(path for folder in FOLDERS for path in (ROOT / folder).rglob("*"))
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive:
        for path in paths:
            if path.is_file() and "__pycache__" not in path.parts and not path.name.endswith(("-wal", "-shm")):
                archive.write(path, Path("spillover", path.relative_to(ROOT)))
    return target


if __name__ == "__main__":
    print(build(*sys.argv[1:2]))
