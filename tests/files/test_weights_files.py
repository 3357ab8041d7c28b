"""GAL, GWT, KWT and SWM files: every variant reads alike, and a broken one names its line."""

import struct

import numpy as np
import pytest
from fronts import BOSTON, DATA, FORMULA, NN10, SOI, columns, table_of
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import N, assert_same, said, taken, village, write_gpkg
from spillover.core.notes import SpilloverError
from spillover.files import weights as weights_files
from spillover.files.weights.weights_file import WeightsFile

pytestmark = pytest.mark.both
GAL = "1 2\n2 3\n2 1\n1\n3 1\n1\n4 0\n\n"
GWT = "1 2 0.5\n1 3 0.25\n2 1 1\n3 1 2\n"
PAIRS = {("1", "2"): 0.5, ("1", "3"): 0.25, ("2", "1"): 1, ("3", "1"): 2}


def pairs_of(file):
    values = np.ones(len(file.origin)) if file.values is None else file.values
    return {(file.ids[i], file.ids[j]): v for i, j, v in zip(file.origin, file.target, values) if i != j}


def parsed(text, extension):
    return weights_files.parse(text if isinstance(text, bytes) else text.encode(), f"w.{extension}", extension)


def swm(line="ID;Unknown", fixed=False, wide=False, shift=0):
    integer, parts = "q" if wide else "i", [f"{line}\n".encode()]
    parts.append(struct.pack(f"<2{integer}", 4, 0))
    for own, others in {1: {2: 0.5, 3: 0.25}, 2: {1: 1}, 3: {1: 2}, 4: {}}.items():
        parts.append(
            struct.pack(f"<{2 + len(others)}{integer}", own + shift, len(others), *(o + shift for o in others))
        )
        values = list(others.values())[: 1 if fixed else None]
        parts.append(struct.pack(f"<{len(values) + 1}d", *values, sum(values)) if others else b"")
    return b"".join(parts)


@pytest.mark.parametrize(
    "header, field",
    [
        ("4", None),
        ("0 4", None),
        ("0 4 layer ID", "ID"),
        ("1 4 layer.shp ID", "ID"),
        ('0 4 "two words" ID', "ID"),
        ("0 4 two words ID", "ID"),
        ("0 4 Unknown Unknown", None),
    ],
)
def test_headers(header, field):
    for body, extension in ((GAL, "gal"), (GWT, "gwt"), (GWT + "1 1 1\n", "kwt")):
        file = parsed(f"{header}\n{body}", extension)
        assert (file.count, file.id_field, set(pairs_of(file))) == (4, field, set(PAIRS))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", " \t\r\n", "\r"])
def test_as_other_programs_save_them(encoding, end):
    for body, extension in ((GAL, "gal"), (GAL.rstrip(), "gal"), (GWT, "gwt"), (GWT.replace(".", ","), "gwt")):
        file = parsed(f"0 4 Köln Nº\n{body}".replace(" ", "\t").replace("\n", end).encode(encoding), extension)
        assert file.id_field == "Nº" and pairs_of(file) == (PAIRS if extension == "gwt" else dict.fromkeys(PAIRS, 1))


def test_a_gwt_with_no_header_in_any_order_and_a_gal_with_no_line_for_an_island():
    assert pairs_of(parsed("\n".join(GWT.splitlines()[::-1]), "gwt")) == PAIRS
    assert parsed("4\n4 0\n" + GAL.replace("4 0\n\n", ""), "gal").ids == ["4", "1", "2", "3"]


def test_an_swm_file_with_long_ids_has_every_key_that_arcgis_reads(run, tmp_path):
    fields = village() | {"id": [25_017_350_100 + i for i in range(N)]}
    run("weights", INPUT=write_gpkg(tmp_path / "in.gpkg", fields), ID="id", K=2, OUTPUT=tmp_path / "w.swm")
    items = dict(item.split("@") for item in (tmp_path / "w.swm").read_bytes().split(b"\n")[0].decode().split(";"))
    required = """VERSION UNIQUEID SPATIALREFNAME INPUTFC WTYPE DISTANCEMETHOD EXPONENT THRESHOLD NUMNEIGHS INPUTTABLE
        TIMEFIELD TIMETYPE TIMEVALUE INPUTNET IMPEDANCEFIELD BARRIERFC UTURNPOLICY RESTRICTIONS USEHIERARCHY
        SEARCHTOLERANCE ADDCONCEPT"""
    assert list(items)[:21] == required.split() and (int(items["WTYPE"]), items["HASID64"]) == (-1, "True")


def test_swm_variants():
    new = "VERSION@10.1;UNIQUEID@ID;SPATIALREFNAME@Unknown;FIXEDWEIGHTS@{};HASID64@{}"
    for raw in (swm(), swm(new.format(False, False)), swm(new.format(False, True), wide=True)):
        assert (parsed(raw, "swm").id_field, pairs_of(parsed(raw, "swm"))) == ("ID", PAIRS)
    assert pairs_of(parsed(swm(new.format(True, False), fixed=True), "swm")) == PAIRS | {("1", "3"): 0.5}
    assert parsed(swm(new.format(False, True), wide=True, shift=2**60), "swm").ids[0] == str(2**60 + 1)


@pytest.mark.parametrize(
    "text, extension, message",
    [
        ("", "gal", "empty: line 1"),
        ("neighbours\n" + GAL, "gal", "line 1: 'neighbours' is not a header"),
        ("5\n" + GAL, "gal", "line 8: the file ends after 4 records"),
        ("3\n" + GAL, "gal", "line 8: this is record 4"),
        ("4\n" + GAL.replace("2 3", "2"), "gal", "line 3: line 2 gives id 1 2 neighbours, but 1"),
        ("4\n" + GAL.replace("2 3", "2 9"), "gal", "line 3: neighbour 9 has no record"),
        ("4\n" + GAL.replace("2 3", "2 2"), "gal", "line 3: the link from 1 to 2 is repeated"),
        ("4\n" + GAL.replace("3 1", "2 1"), "gal", "line 6: id 2 is repeated"),
        ("4\n1 2\n", "gal", "line 3: .* cut off"),
        ("4\n" + GWT + "4 1", "gwt", "line 6: .* cut off"),
        ("4\n" + GWT.replace("0.25", "far"), "gwt", "line 3: 'far' is not a number"),
        ("4\n" + GWT.replace("0.25", "nan"), "gwt", "line 3: the value nan"),
        ("2\n" + GWT, "gwt", "line 3: the file has 3 different ids"),
        (swm()[:-12], "swm", "record 3: the file is cut off"),
        (b"4\n1 \0", "gal", "line 2: this is binary data"),
        ("4\n" + GAL, "swm", "line 1: an SWM file begins"),
    ],
)
def test_a_broken_file_names_its_line(text, extension, message):
    with pytest.raises(SpilloverError, match=message):
        parsed(text, extension)


@given(st.integers(0, 10**6), st.sampled_from(weights_files.FORMATS), st.sampled_from(["small", "huge", "text"]))
def test_round_trip(tmp_path_factory, seed, extension, kind):
    random, n = np.random.default_rng(seed), 12
    ids = [str(i + 2**55 * (kind == "huge")) for i in random.permutation(100)[:n].tolist()]
    ids = [f"東é-{i}" for i in ids] if kind == "text" and extension != "swm" else ids
    origin, target = np.nonzero((random.random((n, n)) < 0.15) & ~np.eye(n, dtype=bool))
    values = None if extension == "gal" else 10 ** random.uniform(-30, 30, len(origin))
    file, path = (
        WeightsFile("my layer", ids, origin, target, values, n, "code", "weights"),
        tmp_path_factory.mktemp("w"),
    )
    weights_files.write(file, path / f"w.{extension.upper()}")
    back = weights_files.read(path / f"w.{extension.upper()}")
    assert (pairs_of(back), back.count, back.id_field) == (pairs_of(file), n, "code")


@settings(max_examples=400)
@given(
    st.sampled_from(weights_files.FORMATS), st.lists(st.tuples(st.integers(0, 150), st.binary(max_size=3)), max_size=4)
)
def test_damage_gives_a_sound_file_or_a_clear_error(extension, edits):
    raw = bytearray(swm() if extension == "swm" else f"0 4 a ID\n{GAL if extension == 'gal' else GWT}".encode())
    for at, new in edits:
        raw[at % len(raw) : at % len(raw) + 1] = new
    try:
        file = parsed(bytes(raw), extension)
    except SpilloverError as error:
        assert str(error).startswith(f"w.{extension}")
    else:
        assert max(file.origin.max(initial=-1), file.target.max(initial=-1)) < len(file.ids) == len(set(file.ids))


@pytest.fixture
def layer(tmp_path):
    return write_gpkg(tmp_path / "in.gpkg", village())


def lag_of_a(run, layer, **given):
    results, table = run.layer("spatiallag", INPUT=layer, FIELD="a", **given)
    return said(results), dict(zip(table["id"].tolist(), table["W_a"]))


@pytest.mark.parametrize("extension", weights_files.FORMATS)
@pytest.mark.parametrize("values", ["binary", "inverse", "distance", "kernel"])
def test_what_we_write_reads_back_as_what_it_is(extension, values, layer, run, tmp_path):
    path, rule = tmp_path / f"w.{extension}", {"DISTANCE": 130, "WEIGHT_VALUES": values}
    built = run("weights", INPUT=layer, ID="id", OUTPUT=path, **rule)
    assert built["neighbours"]["islands"] > 0
    if extension == "gal":
        assert ("not what the links weigh" in said(built)) == (values != "binary")
        rule["WEIGHT_VALUES"] = "binary"
    shuffled = write_gpkg(tmp_path / "shuffled.gpkg", taken(village(), np.random.default_rng(0).permutation(N)))
    assert lag_of_a(run, shuffled, WEIGHTS=path)[1] == pytest.approx(lag_of_a(run, layer, **rule)[1], rel=1e-12)


def test_distances_are_told_from_weights(layer, run, tmp_path):
    fields, path = village(), tmp_path / "w.gwt"
    xy = np.column_stack([fields["east"], fields["north"]])
    table = np.linalg.norm(xy[:, None] - xy, axis=2)
    near = table.argsort(axis=1)[:, 1:5]
    far, a = np.take_along_axis(table, near, 1), np.array(fields["a"])[near]

    def check(values, weights, message="", **given):
        lines = [f"{i + 101:04}.0 {j + 101:04}.0 {v}" for i in range(N) for j, v in zip(near[i], values[i].tolist())]
        path.write_text("\n".join(["0 60 x ID", *lines]))
        note, got = lag_of_a(run, layer, WEIGHTS=path, **given)
        assert message in note and list(got.values()) == pytest.approx((a * weights).sum(axis=1) / weights.sum(axis=1))

    check(far / 1000, far**0, "holds distances (they rise")
    check(1 / far, 1 / far, "holds weights (they fall")
    check(far, far**-2, WEIGHT_VALUES="inverse", POWER=2)
    check(far, far, "far links count most", WEIGHT_VALUES="weights")
    noise = np.random.default_rng(0).random(far.shape)
    check(noise, noise, WEIGHT_VALUES="weights")
    run.refuses("could be weights or distances", "moran", INPUT=layer, FIELD="a", WEIGHTS=path)


@pytest.mark.parametrize("adjust", [{"MUTUAL": True}, {"JOIN_ISLANDS": True}])
def test_links_added_to_a_file(adjust, layer, run, tmp_path):
    path, rule = tmp_path / "w.gwt", {"K": 2} if "MUTUAL" in adjust else {"DISTANCE": 130}
    run("weights", INPUT=layer, ID="id", OUTPUT=path, **rule)
    assert lag_of_a(run, layer, WEIGHTS=path, **adjust)[1] == lag_of_a(run, layer, **rule, **adjust)[1]
    run("distances", INPUT=layer, ID="id", OUTPUT=path, **rule)
    adjust = adjust | {"WEIGHT_VALUES": "inverse"}
    if "MUTUAL" in adjust:
        expected = lag_of_a(run, layer, **rule, **adjust)[1]
        assert lag_of_a(run, layer, WEIGHTS=path, **adjust)[1] == pytest.approx(expected)
    else:
        run.refuses("cannot tell what a new link", "moran", INPUT=layer, FIELD="a", WEIGHTS=path, **adjust)


def test_a_file_that_does_not_fit_the_layer(layer, run, tmp_path):
    path, given = tmp_path / "w.gal", {"INPUT": layer, "FIELD": "a", "WEIGHTS": tmp_path / "w.gal"}
    run("weights", INPUT=layer, ID="id", K=2, OUTPUT=path)
    whole = path.read_text()
    path.write_text(whole.replace("102", "999"))
    run.refuses("line 4: id 999 is not in the layer", "moran", **given)
    path.write_text(whole.replace(" id\n", " code\n"))
    run.refuses("line 1: the header names the id field 'code'", "moran", **given)
    path.write_text(whole.replace(" id\n", " Unknown\n"))
    run.refuses("line 2: id 101 is not a record number.*Set ID", "moran", **given)
    assert run("moran", ID="id", **given)["neighbours"]["links"] == 2 * N
    run.refuses("zone is not unique", "moran", ID="zone", **given)
    run.refuses(
        "holds links, not distances|value for HAC_FILE", "ols", INPUT=layer, ID="id", FORMULA="y ~ a", HAC_FILE=path
    )


def test_inspect_summarises_draws_and_converts(run, tmp_path):
    lines, converted = tmp_path / "links.gpkg", tmp_path / "soi.swm"
    got = run("inspect", INPUT=BOSTON, WEIGHTS=SOI, LINKS=lines, OUTPUT=converted)
    built = run("weights", INPUT=BOSTON, NEIGHBOURS="soi")
    assert_same(*({key: r[key] for key in ("neighbours", "distances", "matrix")} for r in (got, built)), rel=1e-6)
    table = columns(lines)
    assert set(zip(table["origin"], table["target"])) == set(pairs_of(weights_files.read(SOI)))
    assert table["distance"].max() == got["distances"]["max"] == got["distances"]["farthest"]["max"]
    assert got["neighbours"]["symmetric"] and got["matrix"]["stable_range"][1] == 1
    fits = [run("lag", INPUT=BOSTON, FORMULA=FORMULA, WEIGHTS=path) for path in (SOI, converted)]
    np.testing.assert_allclose(*map(table_of, fits), rtol=1e-12)


def test_inspect_needs_no_layer_and_keeps_distances(run, tmp_path):
    got = run("inspect", WEIGHTS=NN10, OUTPUT=tmp_path / "copy.gwt")
    assert got["neighbours"]["links"] == 5_060 and not got["neighbours"]["symmetric"]
    assert pairs_of(weights_files.read(tmp_path / "copy.gwt")) == pairs_of(weights_files.read(NN10))
    assert run("inspect", INPUT=DATA / "baltim.shp", WEIGHTS=DATA / "baltk4.GWT")["file"]["holds"] == "distances"


def test_distances_in_the_users_units_and_fields(layer, run, tmp_path):
    metres = run("distances", INPUT=layer, K=3)["distances"]["mean"]
    for units, size in {"km": 1000, "mi": 1609.344, "ft": 0.3048}.items():
        assert run("distances", INPUT=layer, K=3, UNITS=units)["distances"]["mean"] == pytest.approx(metres / size)
    ab = np.column_stack([village()["a"], village()["b"]])
    expected = np.sort(np.abs(ab[:, None] - ab).sum(axis=2))[:, 1:4].mean()
    got = run("distances", INPUT=layer, K=3, FIELDS=["a", "b"], METRIC="manhattan")
    assert got["distances"]["mean"] == pytest.approx(expected)


@pytest.mark.standalone
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("extension", weights_files.FORMATS)
def test_libpysal_reads_ours_and_we_read_its(extension, layer, run, tmp_path):
    import libpysal

    ours, theirs = tmp_path / f"ours.{extension}", tmp_path / f"theirs.{extension}"
    values = {"gal": "binary", "kwt": "kernel"}.get(extension, "inverse")
    run("weights", INPUT=layer, ID="id", K=4, WEIGHT_VALUES=values, NORMALISE="none", OUTPUT=ours)
    w = libpysal.io.open(str(ours)).read()
    found = {(str(i), str(j)): v for i in w.neighbors for j, v in zip(w.neighbors[i], w.weights[i]) if i != j}
    assert found == pairs_of(weights_files.read(ours)) and len(found) == 4 * N

    file = libpysal.io.open(str(theirs), "w")
    file.write(w)
    file.close()
    expected = lag_of_a(run, layer, WEIGHTS=ours)[1]
    # libpysal writes six digits.
    assert lag_of_a(run, layer, ID="id", WEIGHTS=theirs)[1] == pytest.approx(expected, rel=1e-5)


def test_an_id_with_two_signs_is_text(run, tmp_path):
    (tmp_path / "w.gwt").write_text("1 2 1\n2 1 1\n1 +-7 1\n")
    assert "ids +-7 are neighbours of others" in said(run("inspect", WEIGHTS=tmp_path / "w.gwt"))


def test_inspect_takes_a_files_own_ids_when_there_is_no_layer(run, tmp_path):
    (tmp_path / "w.gwt").write_text("10 20 1\n20 30 1\n30 10 1\n")
    for named, field in (({}, None), ({"ID": "code"}, "code")):
        run("inspect", WEIGHTS=tmp_path / "w.gwt", OUTPUT=tmp_path / "w.gal", **named)
        back = weights_files.read(tmp_path / "w.gal")
        assert (set(pairs_of(back)), back.id_field) == ({("10", "20"), ("20", "30"), ("30", "10")}, field)
