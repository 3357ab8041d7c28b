#!/usr/bin/env python3
"""Print the lowest version of each library that pyproject.toml allows, as pip takes them."""

import re
from pathlib import Path

project = (Path(__file__).resolve().parents[1] / "pyproject.toml").read_text(encoding="utf-8")
declared = re.search(r"^dependencies = \[(.*?)^\]", project, re.MULTILINE | re.DOTALL)[1]
for name, version in re.findall(r'"([\w-]+)>=([\d.]+)"', declared):
    print(f"{name}=={version}")
