"""Weights files are read an array at a time. Python's own float, repr and split say what is right."""

import struct

import numpy as np
import pytest
from spillover.core.notes import SpilloverError
from spillover.files import weights as weights_files
from spillover.files.weights import weights_file, words
from spillover.files.weights.weights_file import WeightsFile

pytestmark = pytest.mark.both


def awkward_floats():
    random = np.random.default_rng(0)
    edges = np.r_[2.0 ** np.arange(-20, 64), [float(f"1e{power}") for power in range(-25, 25)]]
    spread = 10 ** random.uniform(-7, 18, 3_000)
    short = [float(f"{value:.{i % 16}e}") for i, value in enumerate(spread[:800])]
    halves = 2.0**49 + np.arange(40) / 8
    found = np.r_[edges, np.nextafter(edges, 0), np.nextafter(edges, np.inf), spread, short, halves, 5e-324, 1e99]
    return [0.0, *(found * random.choice([1, 1, -1], len(found))).tolist()]


def gwt(lines):
    return weights_files.parse("\n".join(lines).encode(), "w.gwt", "gwt")


@pytest.mark.parametrize("form", ["{!r}", "{:.18e}", "{:+.6E}", "{:.15g}", "{:.22f}", "{:.3f}"])
def test_values_are_read_to_the_bit(form):
    texts = [form.format(value) for value in awkward_floats()]
    if form == "{!r}":
        texts += ["-0", ".5", "5.", "1,25", "1e0005", "1e-999", "1_0", "٣", "0" * 30 + "1", "9" * 19, "9" * 20]
        texts += [f"{2**52 + i}.5" for i in range(20)] + [f"{2**53 + i}" for i in range(20)]  # ties
    expected = np.array([float(text.replace(",", ".")) for text in texts])
    assert gwt(f"0 {i} {text}" for i, text in enumerate(texts)).values.tobytes() == expected.tobytes()


@pytest.mark.parametrize("word", [".", "-", "e5", "1e", "1e+", "1.2.3", "1,2.3", "--1", "1e1.5", "1:", "/1", "1é"])
def test_what_only_looks_like_a_number(word):
    with pytest.raises(SpilloverError, match="line 2: .* is not a number"):
        gwt(["1 2 3", f"2 1 {word}", "3 1 1e5"])


def test_values_are_written_as_python_writes_them(tmp_path):
    values = awkward_floats()
    ids, ends = list(map(str, range(len(values)))), np.arange(len(values))
    weights_files.write(WeightsFile("w", ids, ends, ends, np.array(values), len(ids)), tmp_path / "w.gwt")
    assert (tmp_path / "w.gwt").read_text().splitlines()[1:] == [f"{i} {i} {v!r}" for i, v in enumerate(values)]


@pytest.mark.parametrize("extension", ["gal", "gwt", "swm"])
def test_files_of_many_chunks(extension, monkeypatch, tmp_path):
    """Lists such as '7 0' look like an island's record, and ids that are one number differ as text."""
    monkeypatch.setattr(words, "_CHUNK", 200)
    monkeypatch.setattr(weights_file, "LINKS_AT_ONCE", 20)
    random, path = np.random.default_rng(1), tmp_path / f"w.{extension}"
    ids = ["7", "0", "-7", "9" * 18, *map(str, random.integers(10, 10**12, 60).tolist())]
    if extension != "swm":
        ids += ["07", "007", "00", "0" * 18, "0" * 19, "1" + "0" * 17 + "7", "7.0", "é7", "a\x01b"]
    lists = [[[], [0, 1], [1], [2, 0], list(range(3, len(ids), 2))][kind] for kind in random.integers(0, 5, len(ids))]
    pairs = [(i, j) for i, own in enumerate(lists) for j in own]
    weights_files.write(WeightsFile("w", ids, *np.array(pairs).T, np.full(len(pairs), 0.5), len(ids)), path)

    body = path.read_bytes().partition(b"\n")[2]
    if extension == "swm":
        expected = struct.pack("<qq", len(ids), 0)
        for own, others in zip(ids, lists):
            m, values = len(others), [0.5] * len(others) + [len(others) / 2] * bool(others)
            expected += struct.pack(f"<{2 + m}q{len(values)}d", int(own), m, *(int(ids[j]) for j in others), *values)
    elif extension == "gal":
        expected = "".join(f"{i} {len(own)}\n{' '.join(ids[j] for j in own)}\n" for i, own in zip(ids, lists)).encode()
    else:
        expected = "".join(f"{ids[i]} {ids[j]} 0.5\n" for i, j in pairs).encode()
    assert body == expected

    if extension != "swm":
        path.write_bytes(path.read_bytes().replace(b" ", "\x1f\u00a0".encode()))
    back = weights_files.read(path)
    assert [(back.ids[i], back.ids[j]) for i, j in zip(back.origin, back.target)] == [
        (ids[i], ids[j]) for i, j in pairs
    ]
    lines = {"gal": [2 * i + 3 for i, _ in pairs], "gwt": range(2, len(pairs) + 2), "swm": [i + 1 for i, _ in pairs]}
    assert back.places.tolist() == list(lines[extension])
