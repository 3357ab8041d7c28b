"""Past a limit the refusal is quick and takes little memory; what users really bring is inside."""

import contextlib
import re
import time
from pathlib import Path

import numpy as np
import pytest
from fronts import ROOT
from samples import (
    said,
    village,
    write_csv,
    write_gpkg,
)
from spillover.core import limits
from spillover.files.values.formula_parser import parse

resource = pytest.importorskip("resource")
MANY = 52_000


@contextlib.contextmanager
def capped(seconds=5, more_bytes=1_500_000_000):
    """Processor time, since a busy machine stretches the clock."""
    usual, start = resource.getrlimit(resource.RLIMIT_AS), time.process_time()
    if Path("/proc/self/statm").exists():
        used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + more_bytes, usual[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_AS, usual)
    assert time.process_time() - start < seconds


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    row = np.arange(MANY)
    fields = {"east": row % 200, "north": row // 200, "y": row % 11, "one": row * 0, "g": row % 1_001, "h": row % 97}
    path = tmp_path_factory.mktemp("limits") / "in.csv"
    return {
        "INPUT": write_csv(path, {name: v.tolist() for name, v in fields.items()}),
        "COORDINATES": ["east", "north"],
    }


@pytest.mark.parametrize(
    "tool, given, message",
    [
        ("weights", {"K": 5_000}, "limit of 200,000,000.*smaller K"),
        ("lag", {"FORMULA": "y ~ h", "DISTANCE": 1e9}, "limit of 200,000,000.*smaller DISTANCE"),
        ("moran", {"FIELD": "y", "GROUP": "one"}, "limit of 200,000,000"),
        ("distances", {"QUARTILE": 2}, "limit of 200,000,000"),
        ("weights", {"METRIC": "canberra"}, "no index.*2,500,000,000 pairs"),
        ("ols", {"FORMULA": "y ~ C(g)", "K": 1}, "1,001 different values.*limit is 1,000"),
        ("ols", {"FORMULA": "y ~ C(h):C(east)", "K": 1}, "limit of 2,000 columns"),
    ],
)
def test_too_much_for_the_layer(tool, given, message, large, run):
    with capped():
        run.refuses(message, tool, **large, **given)


TEN = "*".join(f"I(a+{i})" for i in range(10))


@pytest.mark.parametrize(
    "terms, message",
    [
        ("a + " * 5_000 + "a", "limit of 20,000"),
        ("(" * 5_000 + "a" + ")" * 5_000, "limit of 50 levels"),
        ("log(" * 51 + "a" + ")" * 51, "limit of 50 levels"),
        ("I(" + "-" * 9_000 + "a)", "limit of 50 levels"),
        ("I(" + "a^" * 9_000 + "a)", "limit of 50 levels"),
        ("*".join(f"I(a+{i})" for i in range(60)), "limit of 2,000 terms"),
        ("(" + "+".join(f"I(a+{i})" for i in range(1_000)) + ")^9", "limit of 2,000 terms"),
        (f"({TEN})" + ":b" * 9_000, "too involved"),
        (f"({TEN}):" + ":".join(f"I(b+{i})" for i in range(1_500)), "too involved"),
    ],
    ids=lambda text: text[:16],
)
def test_too_much_formula(terms, message, run, tmp_path):
    layer = write_gpkg(tmp_path / "in.gpkg", village())
    with capped(seconds=3):
        run.refuses(message, "ols", INPUT=layer, FORMULA=f"y ~ {terms}")


def test_large_real_formulas_are_inside_the_limits():
    names = [f"var_{i}" for i in range(1_500)]
    with capped(seconds=3):
        assert len(parse(" + ".join(names).upper(), names, response=False).terms) == 1_500
        assert len(parse(f"({' + '.join(names[:60])})^2", names, response=False).terms) == 60 * 61 // 2
        assert len(parse("abs(" * 50 + "var_1" + ")" * 50, names, response=False).terms) == 1


def test_too_large_a_results_file(run, tmp_path):
    with open(tmp_path / "model.json", "wb") as sparse:
        sparse.truncate(limits.RESULTS_BYTES + 1)
    layer = write_gpkg(tmp_path / "in.gpkg", village())
    with capped(seconds=1, more_bytes=150_000_000):
        run.refuses("limit of 200,000,000 bytes", "predict", INPUT=layer, MODEL=tmp_path / "model.json")


@pytest.mark.parametrize(
    "limit, tool, given, message",
    [
        ("HAC_PAIRS", "ols", {"HAC_DISTANCE": 1e6}, "pairs, more than the limit"),
        ("DESIGN_CELLS", "ols", {}, "more than the limit of 50 values"),
        ("LIKELIHOOD_FEATURES", "lag", {"METHOD": "ml"}, "limited to 50 features"),
    ],
)
def test_limits_that_only_a_huge_layer_reaches(limit, tool, given, message, run, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, limit, 50)
    run.refuses(message, tool, INPUT=write_gpkg(tmp_path / "in.gpkg", village()), FORMULA="y ~ a", **given)


def test_a_hac_bandwidth_that_covers_the_map_is_warned_of(run, tmp_path):
    got = run("ols", INPUT=write_gpkg(tmp_path / "in.gpkg", village()), FORMULA="y ~ a", HAC_DISTANCE=1e6)
    assert "HAC bandwidth covers" in said(got)


def test_the_manual_states_every_limit():
    section = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8").partition("## Limits")[2]
    stated = {name: int(size.replace(",", "")) for name, size in re.findall(r"\| `(\w+)` \| ([\d,]+) ", section)}
    assert stated == {name: size for name, size in vars(limits).items() if name.isupper()}
