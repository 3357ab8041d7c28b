"""Run Spillover beside its peers, check that they agree, and print time, peak memory and ratios (Linux)."""

import argparse
import os
import runpy
import shutil
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

import numpy as np
from spillover.processing_algorithms import TOOLS

from . import data
from .bench import ROOT, Bench
from .sweep.cases import FACTORS
from .sweep.parts import cancelling, dependence, sweep

MILLION = 1_000_000
FORMULA = f"y ~ {' + '.join(data.REGRESSORS)}"
QGIS = shutil.which("qgis_process.bin") or shutil.which("qgis_process")


def sarar(bench):
    # PySAL follows sphet's spreg where `het` follows gstslshet (docs/methods.md): equal only as n grows.
    for n, target in ((MILLION // 10, 20), (MILLION, 35)):
        ours = bench.against("Weights and SARAR het", "spillover_sarar", "pysal_sarar", n, 1e-3 / bench.scale, target)
    bench.other_layouts("spillover_sarar", MILLION, ours)


def lag(bench):
    ours = bench.against("Lag with adaptive HAC, k = 100", "spillover_lag", "pysal_lag", MILLION // 10, 1e-6)
    print(f"    the fit alone, with its search for the HAC pairs: {ours['fit']:.2f} s")
    if bench.peers:
        theirs = ours["peer"]["fit"]
        print(f"        {theirs / ours['fit']:.1f}x as fast as PySAL's fit on ready matrices: {theirs:.2f} s")
    bench.other_layouts("spillover_lag", MILLION // 10, ours)


def tools(bench):
    """Tools with their default settings, against `sarar` on the same data."""
    for n in (30_000, 200_000, MILLION):
        sarar, ols, bandwidth = bench.in_turns(
            n, ("fit", {"tool": "sarar"}), ("fit", {"tool": "ols"}), ("bandwidth", {})
        )
        for name, seconds, target in (("ols", ols, 1), ("bandwidth", bandwidth, 4)):
            print(f"{name}, n = {int(n * bench.scale):,}: {seconds:.2f} s")
            bench.ratio(seconds / sarar, f"sarar, {sarar:.2f} s", target)


def simulate(bench):
    """The default run, and the same draws with nothing shortened, whose rates it must meet within their errors."""
    quick = bench.alone("simulate, 1,000 draws", "simulate", MILLION)
    sarar = bench.run("fit", MILLION, tool="sarar")["seconds"]
    print(f"    {quick['seconds'] / sarar:.0f}x the time of sarar, {sarar:.2f} s (target: at most 156 s in all)")
    rates = np.array(bench.alone("    with a setting given", "simulate", MILLION, rho_x=0.5)["answer"])
    gap = np.max(np.abs(quick["answer"] - rates) / np.sqrt(rates * (1 - rates) / 1_000))
    bench.disagreements += not gap <= 1
    print(f"    the rates {rates} and {quick['answer']} differ by up to {gap:.2f} Monte Carlo errors", flush=True)


def gpboost(bench):
    """Kriging, with its calibration and validation, and risk."""
    bench.against(
        "Kriging 100,000 points, and values at 40,000 more",
        "spillover_kriging",
        "gpboost_kriging",
        140_000,
        2e-3,
        10,
        new=2 / 7,
    )
    bench.against("Kriging", "spillover_kriging", "gpboost_kriging", 25_000, 2e-3, 2)
    bench.against("Risk", "spillover_risk", "gpboost_risk", 10_000, 0.03, 2)


def mgwr(bench):
    """Three varying slopes. The default is another estimator than MGWR, so only its mean slopes are comparable."""
    bench.against("Local slopes, beside MGWR", "spillover_local", "mgwr_local", 1_000, 0.05, 100)
    for method in ("gwr", "mgwr"):
        bench.against(method.upper(), "spillover_local", "mgwr_local", 4_000, 0.01, 5, method=method)


def did2s(bench):
    """Its errors need a dense table of rows by units, so on the large panel only its estimate is timed."""
    bench.against("Policy, 10 periods, clustered", "spillover_did", "pyfixest_did", 3_000, 1e-3, 2)
    label = "Policy, 10 periods, clustered, beside the peer's estimate alone"
    bench.against(label, "spillover_did", "pyfixest_did", MILLION // 10, 1e-3, 2, errors=False)


def kriging(bench):
    """How time and memory grow with the features and with the cells, and the longest wait for a chance to cancel."""
    sizes = (MILLION // 100, MILLION // 10, MILLION)
    runs = [("Kriging", n, "uniform", {}) for n in sizes]
    runs += [(f"Kriging, {layout}", MILLION // 10, layout, {}) for layout in ("clustered", "coincident", "lonlat")]
    runs += [(f"Values at {n // 10:,} new rows", n, "uniform", {"new": int(bench.scale * n / 10)}) for n in sizes[1:]]
    for n in (1_000, MILLION // 100):
        runs += [(f"A raster of {cells:,} cells", n, "uniform", {"cells": bench.scale * cells}) for cells in sizes[1:]]
    for label, n, layout, options in runs:
        found = bench.alone(label, "kriging", n, layout, repeats=1, **options)
        print(f"    longest wait for a chance to cancel: {found['longest wait']:.1f} s", flush=True)


def local(bench):
    """How time and memory grow with five varying slopes; and GWR and MGWR at their limits."""
    runs = [("Local slopes", n, "uniform", {}) for n in (1_000, MILLION // 100, MILLION // 10, MILLION)]
    runs += [(f"Local slopes, {layout}", MILLION // 10, layout, {}) for layout in ("clustered", "coincident", "lonlat")]
    runs += [("GWR", n, "uniform", {"method": "gwr"}) for n in (5_000, 25_000)]
    runs += [("MGWR", n, "uniform", {"method": "mgwr"}) for n in (1_000, 5_000)]
    for label, n, layout, options in runs:
        found = bench.alone(label, "local", n, layout, repeats=1, **options)
        print(f"    {found['varying']} slopes vary; longest wait for a chance to cancel: {found['longest wait']:.1f} s")


def risk(bench):
    """How time and memory grow with the areas, and the time over that of kriging on the same map."""
    runs = [("Risk", n, "uniform", {}) for n in (600, MILLION // 100, MILLION // 10)]
    runs += [(f"Risk, {cases} cases an area", MILLION // 10, "uniform", {"cases": cases}) for cases in (0.5, 50)]
    runs += [(f"Risk, {layout}", MILLION // 10, layout, {}) for layout in ("clustered", "coincident", "lonlat")]
    for label, n, layout, options in [*runs, ("Risk", MILLION, "uniform", {})]:
        found, kriged = bench.alone(label, "risk", n, layout, repeats=1, **options), bench.run("kriging", n, layout, 1)
        print(f"    longest wait for a chance to cancel: {found['longest wait']:.1f} s")
        bench.ratio(found["seconds"] / kriged["seconds"], f"kriging, {kriged['seconds']:.1f} s", 10)


def did(bench):
    """Ten periods, eight starts and three rings, against the default panel on the same rows."""
    for label, given in (("compact", {}), ("scattered", {"is_compact": False}), ("ten regressors", {"regressors": 10})):
        ours = bench.alone(f"Policy, {label}", "policy", MILLION // 10, tool="did", **given)
        panel = bench.run("policy", MILLION // 10, tool="panel", **given)["seconds"]
        print(f"    longest wait for a chance to cancel: {ours['longest wait']:.1f} s")
        bench.ratio(ours["seconds"] / panel, f"panel, {panel:.2f} s", 3)


def calibration(bench):
    """Each model with the cheapest errors that are not calibrated, and then with its default ones."""
    published, by_lm = {"se": "published"}, {"choose_by": "lm"}
    for label, tool, without, calibrated in (
        ("Calibrating ols", "ols", {"se": "hc1"}, {}),
        ("Calibrating lag", "lag", {"se": "hc1"}, {}),
        ("Calibrating error", "error", published, {}),
        ("Calibrating sarar", "sarar", published, {}),
        ("Calibrating auto, chosen by LM tests", "auto", published | by_lm, by_lm),
        ("    and with its search for spillovers", "auto", published | by_lm, {}),
    ):
        for n in (500, MILLION):
            before, after = bench.in_turns(n, *(("fit", {"tool": tool, **given}) for given in (without, calibrated)))
            print(
                f"{label}, n = {n:,}: adds {after - before:.2f} s to {before:.2f} s ({after / before:.2f}x)", flush=True
            )


def queen(bench):
    links = bench.against("Queen weights, Voronoi polygons", "spillover_queen", "pysal_queen", MILLION // 10, 0)
    whole = bench.alone(
        "    the whole tool, with checks of validity, centroids and link lengths", "weights_tool", MILLION // 10
    )
    if bench.peers:
        print(f"        {links['peer']['seconds'] / whole['seconds']:.1f}x as fast as libpysal (target: at least 8x)")


def hac(bench):
    ours = bench.against("Fixed HAC, 100 neighbours", "spillover_hac", "scipy_hac", MILLION, 1e-9, neighbours=100)
    bench.other_layouts("spillover_hac", MILLION, ours, neighbours=100)
    bench.alone("Fixed HAC, 2,000 neighbours", "spillover_hac", MILLION, neighbours=2_000)


def rules(bench):
    bench.alone("Semivariogram", "semivariogram", MILLION)
    bench.alone("Cross-validation, 40 regressors", "cross_validation", 3_000)


def files(bench):
    _, swm, gwt = (
        bench.alone(f"Reading a {extension.upper()} file of 8 links each", "read_file", MILLION, extension=extension)
        for extension in ("gal", "swm", "gwt")
    )
    bench.ratio(gwt["seconds"] / swm["seconds"], "SWM", 2)


def likelihood(bench):
    lag, _, both = (
        bench.alone(f"{tool} by maximum likelihood", "fit", MILLION // 10, tool=tool, method="ml")
        for tool in ("lag", "error", "sarar")
    )
    print(f"    {both['seconds'] / lag['seconds']:.2f}x the time of lag", flush=True)


def effects(bench):
    bench.against("Two absorbed effects, clustered", "spillover_effects", "pyfixest_effects", MILLION, 1e-6)
    bench.alone("    the same on a map, with neighbours and calibrated errors", "effects_on_map", MILLION)


def counts(bench):
    bench.against("Poisson, two absorbed effects, clustered", "spillover_poisson", "pyfixest_poisson", MILLION, 1e-4)


def periods(bench):
    likelihood = {"effects": "unit", "spatial": "lag", "method": "ml"}
    bench.against("Lag panel by likelihood, 10 periods", "spillover_panel", "pysal_panel", 3_000, 2e-3, **likelihood)
    for kind in ("twoway", "random"):
        for spatial in ("none", "lag", "error", "both"):
            label = f"Panel by moments, 10 periods, {kind}, {spatial}"
            bench.alone(label, "spillover_panel", MILLION // 10, repeats=1, effects=kind, spatial=spatial)


def in_qgis(bench, n):
    """A layer of n points, and the variables under which QGIS has the plugin."""
    import geopandas

    home, path = bench.folder / f"home{n}", bench.folder / f"points{n}.gpkg"
    with zipfile.ZipFile(
        runpy.run_path(str(ROOT / "scripts/build_plugin.py"))["build"](home / "plugin.zip")
    ) as archive:
        archive.extractall(home / ".local/share/QGIS/QGIS3/profiles/default/python/plugins")
    frame, located = data.table(np.load(bench.data(n)))
    points = geopandas.points_from_xy(frame.pop("east"), frame.pop("north"), crs=located["crs"])
    geopandas.GeoDataFrame(frame, geometry=points).to_file(path, VERSION="1.2")
    environment = {"HOME": str(home), "QT_QPA_PLATFORM": "offscreen", "PATH": os.defpath}
    subprocess.run([QGIS, "plugins", "enable", "spillover"], check=True, capture_output=True, env=environment)
    return path, environment


def qgis(bench):
    if not QGIS:
        return print("qgis_process: LEFT OUT, as QGIS is not installed")
    path, environment = in_qgis(bench, MILLION // 4)

    def seconds(*arguments):
        start = time.perf_counter()
        subprocess.run([QGIS, *arguments], check=True, capture_output=True, cwd=bench.folder, env=environment)
        return time.perf_counter() - start

    source = f"--INPUT={path}"
    ours = seconds("run", "spillover:sarar", source, f"--FORMULA={FORMULA}", f"--OUTPUT={bench.folder}/ours.gpkg")
    theirs = seconds(
        "run",
        "native:fieldcalculator",
        source,
        "--FIELD_NAME=z",
        "--FORMULA=y*2",
        f"--OUTPUT={bench.folder}/theirs.gpkg",
    )
    print(
        f"qgis_process SARAR, n = {int(MILLION // 4 * bench.scale):,}: {ours:.2f} s,"
        f" {ours / theirs:.2f}x native:fieldcalculator's {theirs:.2f} s"
    )


def panel(bench):
    if not QGIS:
        return print("Linked plots: LEFT OUT, as QGIS is not installed")
    path, environment = in_qgis(bench, MILLION // 10)
    tests = ROOT / "tests"
    environment |= {"SPILLOVER_INPUT": str(path), "SPILLOVER_FORMULA": FORMULA}
    environment["PYTHONPATH"] = str(tests / "plugin" / "in_desktop")
    run_in_desktop = runpy.run_path(str(tests / "virtual_screen.py"))["run_in_desktop"]
    done = run_in_desktop(Path(__file__).with_name("linked_plots.py"), **environment)
    print(done.stdout if done.returncode else done.stdout.splitlines()[-1])


def scaling(bench):
    for tool in [name for name in TOOLS if name != "compare"]:  # which reads no layer
        # Enough draws to fill the largest batch. More of them only repeat that work.
        extra = {"draws": 200} if tool == "simulate" else {}
        small, large = (bench.run("default_run", n, repeats=1, tool=tool, **extra) for n in (MILLION // 10, MILLION))
        print(
            f"{tool}, default run: {small['seconds']:.2f} s, {small['megabytes']:,.0f} MB; with ten times the features "
            f"{large['seconds']:.2f} s ({large['seconds'] / small['seconds']:.1f}x), {large['megabytes']:,.0f} MB "
            f"({large['megabytes'] / small['megabytes']:.1f}x), report {large['answer'][1] / 1000:.0f} kB",
            flush=True,
        )


def huge(bench):
    small, large = (bench.alone("Weights and SARAR het", "spillover_sarar", n) for n in (MILLION, 10 * MILLION))
    bench.ratio(large["seconds"] / small["seconds"], "a million", 12)


PARTS = {
    part.__name__: part
    for part in (
        sarar,
        lag,
        tools,
        simulate,
        gpboost,
        mgwr,
        did2s,
        kriging,
        local,
        risk,
        did,
        dependence,
        calibration,
        queen,
        hac,
        rules,
        files,
        likelihood,
        effects,
        counts,
        periods,
        qgis,
        panel,
        scaling,
        huge,
        sweep,
        cancelling,
    )
}
ONLY_BY_NAME = ("huge", "sweep", "cancelling")


def main():
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    parser.add_argument(
        "parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all but {', '.join(ONLY_BY_NAME)}"
    )
    parser.add_argument("--scale", type=float, default=1.0, help="multiply every size by this, for a quick look")
    parser.add_argument("--no-peers", action="store_true", help="time only Spillover")
    swept = parser.add_argument_group("for sweep, dependence and cancelling")
    swept.add_argument("--tools", nargs="+", choices=list(TOOLS), metavar="TOOL", help="only these tools")
    swept.add_argument("--factors", nargs="+", choices=list(FACTORS), help="vary only these in the sweep")
    swept.add_argument("--no-report", action="store_true", help="sweep without reports, whose time can hide a cliff")
    swept.add_argument("--cap", type=float, metavar="SECONDS", help="stop a case after this long")
    options = parser.parse_args()
    if set(options.parts) - set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}")
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), options)
        for name in options.parts or [name for name in PARTS if name not in ONLY_BY_NAME]:
            PARTS[name](bench)
    return int(bench.disagreements > 0)


if __name__ == "__main__":
    sys.exit(main())
