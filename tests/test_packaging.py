"""Each way of installing gives a working product outside the checkout."""

import configparser
import json
import os
import runpy
import shutil
import subprocess
import sys
import zipfile

import pytest
from fronts import ROOT

SOURCES = ["__init__.py", "__main__.py", "pyproject.toml", "README.md", "LICENSE"]
PACKAGES = ["core", "files", "analysis", "reporting", "models", "processing_algorithms", "standalone"]


def call(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_the_demo_runs_from_an_installed_copy(way, tmp_path):
    source, site = tmp_path / "any name", tmp_path / "site"
    for folder in [*PACKAGES, "resources"]:
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in SOURCES:
        shutil.copy(ROOT / name, source)
    if way == "git" and not shutil.which("git"):
        pytest.skip("git is not installed")
    if way == "wheel":
        call(sys.executable, "-m", "build", "--wheel", "--no-isolation", source)
        (what,) = (source / "dist").glob("*.whl")
    else:
        for step in (["init"], ["add", "."], ["-c", "user.name=Test", "-c", "user.email=", "commit", "-m", "Copy"]):
            call("git", *step, cwd=source)
        what = f"git+{source.as_uri()}"
    options = ["--no-deps", "--no-index", "--no-build-isolation", "--no-compile"]
    call(sys.executable, "-m", "pip", "install", *options, "-t", site, what)
    modules = {path.relative_to(ROOT) for folder in PACKAGES for path in (ROOT / folder).rglob("*.py")}
    assert [module for module in modules if not (site / "spillover" / module).exists()] == []

    printed = call(site / "bin" / "spillover", "demo", cwd=tmp_path, env={**os.environ, "PYTHONPATH": str(site)})
    results = json.loads((tmp_path / "spillover-demo" / "results.json").read_text())
    assert results["parameters"]["INPUT"].startswith(str(site)) and results["coefficients"]["spatial_lag"]["z"] > 0
    assert all(str(path) in printed for path in (tmp_path / "spillover-demo").iterdir())


def test_the_plugin_zip_has_one_folder_and_no_tests_or_binaries(tmp_path):
    path = runpy.run_path(str(ROOT / "scripts" / "build_plugin.py"))["build"](tmp_path / "plugin.zip")
    names = zipfile.ZipFile(path).namelist()
    assert {"spillover/metadata.txt", "spillover/LICENSE"} <= set(names) and path.stat().st_size < 25e6
    assert all(name.startswith("spillover/") and "tests/" not in name for name in names)
    assert not [name for name in names if name.endswith((".pyc", ".so", ".pyd", ".dll"))]


def test_the_plugin_zip_takes_its_addresses_as_arguments_and_names_those_it_lacks(tmp_path):
    def build(*options):
        script = [sys.executable, ROOT / "scripts" / "build_plugin.py", tmp_path / "plugin.zip", *options]
        done, metadata = subprocess.run(script, capture_output=True, text=True), configparser.ConfigParser()
        metadata.read_string(zipfile.ZipFile(tmp_path / "plugin.zip").read("spillover/metadata.txt").decode())
        return done, {key: metadata["general"][key] for key in given if key in metadata["general"]}

    given = {
        "email": "a@example.org",
        **{key: f"https://example.org/{key}%20page" for key in ("repository", "tracker", "homepage")},
    }
    done, found = build()
    assert not done.returncode and not found and "Missing: --email, --repository, --tracker, --homepage." in done.stderr
    assert "Missing: --repository, --tracker, --homepage." in build("--email=a@example.org")[0].stderr
    done, found = build(*(f"--{key}={value}" for key, value in given.items()))
    assert found == given and not done.stderr
    assert "--tracker should be" in build("--tracker=somewhere")[0].stderr
