#!/usr/bin/env python3
"""Build the plugin ZIP and print its path. The QGIS plugin repository accepts it only with all four details."""

import argparse
import configparser
import re
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
FILES = ["__init__.py", "__main__.py", "LICENSE", "README.md"]
FOLDERS = ["core", "files", "analysis", "reporting", "models", "processing_algorithms", "plugin", "standalone"]
FOLDERS += ["resources", "docs"]  # the menu opens the manual
DETAILS = {
    "email": "the address at which users reach the author",
    "repository": "the web address of the source code",
    "tracker": "the web address for bug reports",
    "homepage": "the web address of the manual",
}


def build(target=None, **details):
    metadata, text = configparser.ConfigParser(), (ROOT / "metadata.txt").read_text(encoding="utf-8")
    metadata.read_string(text)
    # QGIS reads the file with configparser, for which a per cent sign is doubled.
    text += "".join(f"{key}={value.replace('%', '%%')}\n" for key, value in details.items() if value)
    target = Path(target or ROOT / "dist" / f"spillover-{metadata['general']['version']}.zip")
    target.parent.mkdir(parents=True, exist_ok=True)
    paths = [ROOT / name for name in FILES] + sorted(path for folder in FOLDERS for path in (ROOT / folder).rglob("*"))
    paths += sorted(path for kind in ("md", "png") for path in ROOT.glob(f"benchmarks/**/*.{kind}"))  # it links to them
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("spillover/metadata.txt", text)
        archive.getinfo("spillover/metadata.txt").external_attr = 0o644 << 16
        for path in paths:
            if path.is_file() and "__pycache__" not in path.parts and not path.name.endswith(("-wal", "-shm")):
                archive.write(path, Path("spillover", path.relative_to(ROOT)))
    return target


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("target", nargs="?", help="by default dist/spillover-VERSION.zip")
    for key, meaning in DETAILS.items():
        parser.add_argument(f"--{key}", help=meaning)
    given = vars(parser.parse_args())
    for key, meaning in DETAILS.items():
        if given[key] and not re.fullmatch(r"[^@\s]+@[^@\s]+" if key == "email" else r"https?://\S+", given[key]):
            parser.error(f"--{key} should be {meaning}")
    print(build(**given))
    missing = ", ".join(f"--{key}" for key in DETAILS if not given[key])
    if missing:
        print(
            f"This ZIP installs in QGIS, but the plugin repository would reject it. Missing: {missing}.",
            file=sys.stderr,
        )


if __name__ == "__main__":
    main()
