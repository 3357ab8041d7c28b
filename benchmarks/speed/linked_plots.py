"""Run inside QGIS Desktop by the benchmark's part `panel`: how long the linked plots keep the user waiting."""

import os
import sys
import time
import traceback

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from qgis.core import QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QPoint, QTimer
from qgis.PyQt.QtTest import QTest
from qgis.utils import iface


def milliseconds(acts):
    """The median."""
    times = []
    for act in acts:
        start = time.perf_counter()
        act()
        times.append(time.perf_counter() - start)
    return 1000 * np.median(times)


def with_matplotlib(plots):
    """What a brush's step would cost as two scatter plots that are drawn again."""
    canvases = []
    for plot in plots:
        canvases.append(FigureCanvasAgg(Figure((plot.width() / 100, plot.height() / 100), 100)))
        axes, (x, y) = canvases[-1].figure.subplots(), (plot.scatter.x, plot.scatter.y)
        axes.scatter(x, y, 3, linewidths=0)
        axes.scatter(x[plot.selected], y[plot.selected], 3, linewidths=0)
    return milliseconds([lambda: [canvas.draw() for canvas in canvases]] * 5)


def measure():
    import hands

    iface.mainWindow().setGeometry(0, 0, 1366, 768)
    QgsProject.instance().addMapLayer(QgsVectorLayer(os.environ["SPILLOVER_INPUT"], "points"))
    layer = hands.fit("ols", FORMULA=os.environ["SPILLOVER_FORMULA"]).layer("OUTPUT")
    panel = hands.desktop().panel
    hands.tab(panel.tabs, "Plots")
    hands.until(lambda: not iface.mapCanvas().isDrawing())
    plots, window, ids = panel.plots.plots, panel.window(), layer.allFeatureIds()

    def at(share):
        return plots[0].mapTo(window, QPoint(round(share * plots[0].width()), plots[0].height() - 5))

    def shown(act, *given):
        return lambda: (act(*given), [plot.repaint() for plot in plots])

    QTest.mousePress(window.windowHandle(), hands.LEFT, hands.PLAIN, plots[0].mapTo(window, QPoint(5, 5)))
    step = milliseconds(shown(QTest.mouseMove, window.windowHandle(), at(share)) for share in np.linspace(0.4, 0.7, 20))
    release = milliseconds([shown(QTest.mouseRelease, window.windowHandle(), hands.LEFT, hands.PLAIN, at(0.7))])
    hands.picture("large")
    chosen, peer = layer.selectedFeatureCount(), with_matplotlib(plots)
    half = milliseconds(shown(layer.selectByIds, ids[i : i + len(ids) // 2]) for i in range(5))
    one = milliseconds(shown(layer.selectByIds, [ids[i]]) for i in range(5))
    print(
        f"Linked plots, n = {len(ids):,}: a step of the brush {step:.0f} ms, {peer / step:.1f}x as fast as matplotlib's"
        f" {peer:.0f} ms; selecting the {chosen:,} brushed {release:.0f} ms; lighting half {half:.0f} ms; a feature's"
        f" neighbours {one:.0f} ms",
        file=sys.__stdout__,
        flush=True,
    )


def main():
    try:
        measure()
    except Exception:
        traceback.print_exc(file=sys.__stderr__)
        os._exit(1)
    os._exit(0)


QTimer.singleShot(0, main)
