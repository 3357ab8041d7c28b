"""The benchmark's parts that run the sweep's cases, and what they print."""

from dataclasses import replace

from . import cases
from .inputs import Outputs
from .measuring import measure, warm_up

LONGEST_GAP = 2.0  # seconds without a chance to cancel
_LEAST_CAP = 5.0
_CAP = 600.0  # seconds for a case that has no other beside it


class _Sweep:
    def __init__(self, options, outputs):
        self.options, self.outputs, self.cap = options, outputs, options.cap or _CAP
        self.timings, self.flags = {}, []
        warm_up(replace(cases.DEFAULT["sarar"], n=500))

    def wants(self, case):
        return not self.options.tools or case.tool in self.options.tools

    def scaled(self, case):
        return replace(case, n=max(int(case.n * self.options.scale), 50 * case.periods))

    def flag(self, line):
        self.flags.append(line)
        print(f"    {line}", flush=True)

    def time(self, case, label, cap=None):
        if case not in self.timings:
            found = self.timings[case] = measure(case, cap or self.cap, 2 * self.cap, self.outputs)
            for stage, (seconds, profile) in found.gaps.items():
                if seconds > LONGEST_GAP:
                    self.flag(f'GAP {label}: {seconds:.1f} s without a chance to cancel in "{stage}". {profile}')
        return self.timings[case]

    def compare(self, pair, scale=True):
        case, beside = (self.scaled(each) if scale else each for each in (pair.case, pair.beside))
        label = f"{beside.name}, n = {beside.n:,}, {pair.label}"
        base = self.time(beside, f"{beside.name}, n = {beside.n:,}")
        if base.ending:
            return self.flag(f"NOT COMPARED {label}: the case beside it was {base.ending}. {base.profile}")
        found = self.time(case, label, min(self.cap, max(_LEAST_CAP, 2 * pair.allowed * base.seconds)))
        if found.ending not in ("", "stopped"):
            return self.flag(f"NOT COMPARED {label}: {found.ending}")
        slow, quick = (base, found) if pair.either_way and base.seconds > found.seconds else (found, base)
        ratio, cpu_ratio = slow.seconds / quick.seconds, slow.cpu / quick.cpu
        line = (
            f"{label}: {'over ' * bool(found.ending)}{found.seconds:.2f} s against {base.seconds:.2f} s,"
            f" {ratio:.1f}x (CPU {cpu_ratio:.1f}x; allowed {pair.allowed:.3g}x), longest gap {found.gap:.1f} s"
        )
        # A busy machine stretches the clock but not the CPU time.
        if found.ending or min(ratio, cpu_ratio) > pair.allowed:
            return self.flag(f"CLIFF {line}. {slow.profile}")
        return print(line, flush=True)

    def close(self):
        print(f"{len(self.timings)} cases, {len(self.flags)} flagged", *self.flags, sep="\n", flush=True)


def sweep(bench):
    run = _Sweep(bench.options, Outputs(report=not bench.options.no_report))
    for name in bench.options.factors or cases.FACTORS:
        print(f"Varying {name}", flush=True)
        for pair in cases.FACTORS[name]():
            if run.wants(pair.case):
                run.compare(pair, scale=name != "thresholds")
    run.close()


def dependence(bench):
    """The spatial models under strong and negative dependence, against 0.5."""
    run = _Sweep(bench.options, Outputs(report=False))
    for n in (cases.FEATURES, 10 * cases.FEATURES):
        for pair in cases.strong_dependence(replace(case, n=n) for case in cases.SPATIAL_MODELS if run.wants(case)):
            run.compare(pair)
    run.close()


def cancelling(bench):
    """The longest wait for a chance to cancel at a million features, with the output in a GeoPackage."""
    run = _Sweep(bench.options, Outputs(to_file=True))
    for case in filter(run.wants, [*cases.EVERY_KIND, *cases.ON_OTHER_MAPS]):
        case = run.scaled(replace(case, n=1_000_000))
        label = f"{case.name}, n = {case.n:,}, {case.layout} {case.shapes}"
        found = run.time(case, label)
        print(f"{label}: {found.seconds:.1f} s, longest gap {found.gap:.1f} s {found.ending}", flush=True)
    run.close()
