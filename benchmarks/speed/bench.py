"""Runs contenders and peers on the same data, and prints how they compare."""

import functools
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from . import data

ROOT = Path(__file__).resolve().parents[2]


class Bench:
    def __init__(self, folder, options):
        self.folder, self.options, self.scale, self.peers = folder, options, options.scale, not options.no_peers
        self.disagreements = 0
        self.data = functools.cache(self._data)

    def _data(self, n, layout="uniform"):
        path = self.folder / f"{layout}{n}.npz"
        data.make(max(int(n * self.scale), 500), layout, path)
        return path

    def run(self, name, n, layout="uniform", repeats=3, side="contenders", **options):
        """The best of a few runs, for any contender, where a run is short enough for noise to matter."""
        program = f"from {__package__}.running import main; main()"
        command = [sys.executable, "-c", program, side, name, self.data(n, layout), json.dumps(options)]
        environment = {**os.environ, "TMPDIR": str(self.folder)}
        runs = []
        while len(runs) < repeats and (not runs or runs[0]["seconds"] < 15):
            done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True, cwd=ROOT, env=environment)
            runs.append(json.loads(done.stdout.splitlines()[-1]))
        return min(runs, key=lambda run: run["seconds"])

    def in_turns(self, n, *contenders):
        """The best seconds of each name with its options, as a machine's speed drifts by more than some differences."""
        turns = [[self.run(name, n, repeats=1, **given)["seconds"] for name, given in contenders] for _ in range(3)]
        return np.min(turns, axis=0)

    def alone(self, label, name, n, layout="uniform", **options):
        ours = self.run(name, n, layout, **options)
        print(f"{label}, n = {int(n * self.scale):,}: {ours['seconds']:.2f} s, {ours['megabytes']:,.0f} MB", flush=True)
        return ours

    def against(self, label, name, peer, n, tolerance, target=None, **options):
        """Our run, with the peer's under "peer". Their answers must agree, and the `target` is a ratio of speeds."""
        ours = self.alone(label, name, n, **options)
        if not self.peers:
            return ours
        theirs = ours["peer"] = self.run(peer, n, side="peers", **options)
        gap, ratio = (
            np.max(np.abs(np.array(ours["answer"]) / theirs["answer"] - 1)),
            theirs["seconds"] / ours["seconds"],
        )
        self.disagreements += not gap <= tolerance
        print(
            f"    {peer}: {theirs['seconds']:.2f} s, {theirs['megabytes']:,.0f} MB. "
            f"Spillover is {ratio:.1f}x as fast in {ours['megabytes'] / theirs['megabytes']:.2f}x the memory; "
            f"answers {'agree' if gap <= tolerance else 'DISAGREE'} (largest relative gap {gap:.1e})",
            flush=True,
        )
        if "error" in theirs:
            print(f"    root mean squared error: {ours['error']:.4f}, and the peer's {theirs['error']:.4f}", flush=True)
        if target:
            print(f"    target: at least {target}x{'' if ratio >= target else ', MISSED'}", flush=True)
        return ours

    def ratio(self, ratio, name, target):
        """Print one of our times over another, whose `name` is given."""
        print(
            f"    {ratio:.2f}x the time of {name} (target: at most {target}x{', MISSED' * int(ratio > target)})",
            flush=True,
        )

    def other_layouts(self, name, n, uniform, **options):
        for layout in ("clustered", "lonlat"):
            other = self.alone(f"    the same, {layout}", name, n, layout, **options)
            print(f"        {other['seconds'] / uniform['seconds']:.2f}x the time of uniform points", flush=True)
