"""Outputs where files are held open, folders are closed and names ignore case, as on Windows and macOS."""

import contextlib
import errno
import os
import sqlite3
import stat
import sys
from pathlib import Path

import pytest
from samples import N, contents, convert, query, stored, village, write_csv, write_gpkg
from spillover.files import locations, staging

pytestmark = pytest.mark.both
WINDOWS = sys.platform == "win32"
MODEL = {"FORMULA": "y ~ a + b", "SE": "hc1"}
NOT_COMPUTABLE = {"FORMULA": "y ~ absent"}  # so a message about the output shows that it was checked first


@pytest.fixture
def layer(tmp_path):
    return write_gpkg(tmp_path / "in.gpkg", village())


@pytest.fixture
def hold(monkeypatch):
    """Opens a file as Excel does. Only Windows then refuses to move it, so elsewhere that refusal is put in."""
    with contextlib.ExitStack() as files:

        def hold(path):
            files.enter_context(path.open("rb"))
            real = os.replace

            def move(source, target):
                if path in (Path(source), Path(target)):
                    raise PermissionError(errno.EACCES, "Permission denied")
                real(source, target)

            for name in () if WINDOWS else ("replace", "rename"):
                monkeypatch.setattr(os, name, move)

        yield hold


@pytest.mark.parametrize("journal", ["delete", "wal"])
def test_a_geopackage_that_is_open_is_updated_in_place(journal, layer, run, tmp_path):
    out = write_gpkg(tmp_path / "out.gpkg", village(7), table="wells")
    with contextlib.closing(sqlite3.connect(out)) as other:
        other.execute(f"pragma journal_mode = {journal}").fetchall()
        for name in ("a", "b"):
            run("spatiallag", INPUT=layer, FIELD=name, OUTPUT=out)
            assert other.execute(f"select count(W_{name}), (select count(*) from wells) from out").fetchall() == [
                (N, 7)
            ]


@pytest.mark.parametrize(
    "key, name, held", [("COEFFICIENTS", "terms.csv", "terms.csv"), ("OUTPUT", "out.shp", "out.dbf")]
)
def test_a_held_file_is_named_before_anything_is_computed(key, name, held, hold, layer, run, tmp_path):
    run("ols", INPUT=layer, **{key: tmp_path / name}, **MODEL)
    before = contents(tmp_path)
    hold(tmp_path / held)
    run.refuses(
        f"{held} cannot be written.*another program has it open",
        "ols",
        INPUT=layer,
        **{key: tmp_path / name},
        **NOT_COMPUTABLE,
    )
    assert contents(tmp_path) == before


def after_the_check(monkeypatch, action):
    enter = staging.Staging.__enter__
    monkeypatch.setattr(staging.Staging, "__enter__", lambda self: (action(), enter(self))[1])


@pytest.mark.parametrize("output", ["out.shp", "out.gpkg"])
def test_a_file_that_is_opened_during_the_run_leaves_every_output_as_it_was(
    output, hold, layer, run, tmp_path, monkeypatch
):
    outputs = {"OUTPUT": tmp_path / output, "COEFFICIENTS": tmp_path / "terms.csv"}
    run("ols", INPUT=layer, FORMULA="y ~ a", SE="hc1", **outputs)
    before = contents(tmp_path)
    after_the_check(monkeypatch, lambda: hold(tmp_path / "results.json"))
    run.refuses(
        "results.json cannot be written",
        "ols",
        INPUT=layer,
        **outputs | {"COEFFICIENTS": tmp_path / "new.csv"},
        **MODEL,
    )
    assert contents(tmp_path) == before


@pytest.mark.parametrize("early", [True, False])
def test_a_locked_geopackage_takes_the_other_outputs_back(early, layer, run, tmp_path, monkeypatch):
    monkeypatch.setattr("spillover.files.geopackage._PATIENCE", 0.05)
    outputs = {"OUTPUT": tmp_path / "out.gpkg", "COEFFICIENTS": tmp_path / "terms.gpkg"}
    run("ols", INPUT=layer, FORMULA="y ~ a", SE="hc1", **outputs)

    def state():
        return (
            stored(tmp_path / "out.gpkg", "resid"),
            (tmp_path / "results.json").read_bytes(),
            sorted(tmp_path.iterdir()),
        )

    before = state()
    with contextlib.closing(sqlite3.connect(tmp_path / "terms.gpkg", isolation_level=None)) as other:
        if early:
            other.execute("begin immediate")
        else:
            after_the_check(monkeypatch, lambda: other.execute("begin immediate"))
        run.refuses(
            "terms.gpkg cannot be updated.*locked",
            "ols",
            INPUT=layer,
            **outputs,
            **(NOT_COMPUTABLE if early else MODEL),
        )
    assert state() == before


def test_a_folder_that_cannot_be_written_is_refused_at_once(layer, run, tmp_path):
    closed = tmp_path / "closed"
    closed.mkdir(mode=0o555)
    with contextlib.suppress(PermissionError):
        (closed / "trial").touch()
        closed = Path("Z:/sys" if WINDOWS else "/sys")  # closed even to the administrator, under Wine too
    run.refuses(
        "report.html cannot be written in .*Choose a folder",
        "ols",
        INPUT=layer,
        REPORT=closed / "report.html",
        **NOT_COMPUTABLE,
    )


def test_outputs_take_their_folders_permissions(layer, run, tmp_path, monkeypatch):
    """A file keeps the access rules of the folder that it was made in, so that must be like any other."""
    (tmp_path / "plain").mkdir()
    (tmp_path / "plain.csv").touch()
    modes, deliver = [], staging._deliver_one
    monkeypatch.setattr(
        staging,
        "_deliver_one",
        lambda staged, *rest, **more: (modes.append(staged.parent.stat().st_mode), deliver(staged, *rest, **more)),
    )
    run("ols", INPUT=layer, OUTPUT=tmp_path / "out.csv", **MODEL)
    assert set(modes) == {(tmp_path / "plain").stat().st_mode}
    assert stat.S_IMODE((tmp_path / "out.csv").stat().st_mode) == stat.S_IMODE((tmp_path / "plain.csv").stat().st_mode)


@pytest.fixture
def ignoring_case(tmp_path, monkeypatch):
    """On a file system that keeps case apart, only the answer to that question is put in."""
    (tmp_path / "probe").touch()
    assert locations._ignores_case(tmp_path) == (tmp_path / "PROBE").exists()
    monkeypatch.setattr(locations, "_ignores_case", lambda folder: True)


@pytest.mark.parametrize(
    "source, outputs",
    [
        ("in.csv", {"OUTPUT": "IN.CSV"}),
        ("in.shp", {"OUTPUT": "In.shp"}),
        ("in.shp", {"COEFFICIENTS": "IN.dbf"}),
        ("in.gpkg", {"OUTPUT": "IN.gpkg"}),
        ("in.gpkg", {"OUTPUT": "new.csv", "COEFFICIENTS": "New.csv"}),
    ],
)
def test_names_that_differ_only_in_case_are_one_file(source, outputs, ignoring_case, layer, run, tmp_path):
    convert(layer, tmp_path / "in.shp"), write_csv(tmp_path / "in.csv", village())
    before = contents(tmp_path)
    run.refuses(
        "would overwrite",
        "ols",
        INPUT=tmp_path / source,
        **MODEL,
        **{key: tmp_path / name for key, name in outputs.items()},
    )
    assert contents(tmp_path) == before


def test_two_spellings_of_one_geopackage_share_it(ignoring_case, layer, run, tmp_path):
    run("ols", INPUT=layer, OUTPUT=tmp_path / "out.gpkg", COEFFICIENTS=tmp_path / "OUT.gpkg", **MODEL)
    assert len(query(tmp_path / "out.gpkg", "select * from gpkg_contents")) == 2
