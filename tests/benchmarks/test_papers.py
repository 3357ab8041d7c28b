"""That scripts/papers runs."""

import sys

from fronts import ROOT

sys.path.insert(0, str(ROOT))

from benchmarks.papers.__main__ import main


def test_the_command_prints_ours_beside_theirs_and_follows_its_seed(capsys):
    def printed(seed):
        main(["--only", "kp2007", "--draws", "2", "--seed", seed])
        return capsys.readouterr().out.split("###", 1)[1]

    first = printed("1")
    assert " / 3.428" in first and " / 0.331" in first
    assert first == printed("1") != printed("2")
