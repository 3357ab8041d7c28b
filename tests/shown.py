"""What a run shows its user: the report's words and tables, the log, and the figures as they were drawn."""

import html
import re
from dataclasses import dataclass

import numpy as np
import pytest
import town
from fronts import IN_QGIS

MODEL = {"FORMULA": "y ~ a + b", "K": 5}
PUBLISHED = {"SE": "published"}
BY_LM = {"CHOOSE_BY": "lm"}
ENDOGENOUS = {"ENDOGENOUS": ["e"], "INSTRUMENTS": ["q", "r"]}
# With dependence and unequal variance, the three kinds of standard error reject at rates that are far apart.
SIMULATION = {"K": 5, "RHO": 0.7, "HETEROSKEDASTICITY": 3, "DRAWS": 200, "LEVEL": 0.1, "HAC_K": 30}


def town_with(run, **changes):
    """A new layer of the town, with these fields changed or added."""
    return town.layer(run.folder, f"town{len(list(run.folder.glob('town*.gpkg')))}", **changes)


def two_files(run):
    return [town.gwt(run.folder / "w.gwt", town.W), town.gwt(run.folder / "m.gwt", town.M)]


def digits(value, count=4):
    """A number to so many significant digits. One with that many before the point is written whole."""
    if value is None:
        return ""
    return f"{value:,.0f}" if abs(value) >= 10 ** (count - 1) else f"{value:.{count}g}"


def interval_words(low, high):
    return f"95% interval: {digits(low, 3)} to {digits(high, 3)}"


def between(low, high, count=3, unit=""):
    """An interval of a difference, as a finding has it."""
    if low < 0 < high:
        return f"{digits(-low, count)}{unit} lower to {digits(high, count)}{unit} higher"
    near, far = sorted([abs(low), abs(high)])
    return f"{digits(near, count)}{unit} to {digits(far, count)}{unit} {'higher' if high > 0 else 'lower'}"


def p_cell(p):
    if p is None:
        return ""
    return "<0.001" if p < 0.001 else f"{p:.3f}"


def p_words(p):
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"


def problems(results, words):
    """The warnings that contain these words."""
    return [text for text in results["warnings"] if words in text]


def remarks(results, words):
    return [text for text in results["notes"] if words in text]


def logged(log, title="Findings"):
    """The items of one of the log's lists."""
    block = re.search(rf"^{title}\n(.*?)(\n\n|\Z)", log, re.MULTILINE | re.DOTALL)
    if not block:
        return []
    items = re.split(r"^• " if IN_QGIS else r"^  - ", block[1], flags=re.MULTILINE)[1:]
    return [" ".join(item.split()) for item in items]


def logged_table(log, title):
    """The lines of one of the log's tables, each as its filled cells: (text, first column, last column)."""
    block = re.search(rf"^{re.escape(title)}\n((?:  .*\n?)+)", log, re.MULTILINE)[1]
    lines = []
    for line in block.splitlines():
        cells = [(cell[0], *cell.span()) for cell in re.finditer(r"\S+( \S+)*", line)]
        if lines and len(cells) == 1 and len(lines[-1]) > 2 and cells[0][1] == lines[-1][-1][1]:  # a wrapped cell
            lines[-1][-1] = (f"{lines[-1][-1][0]} {cells[0][0]}", *cells[0][1:])
        else:
            lines.append(cells)
    return lines


def _texts(tag, markup):
    return [html.unescape(text) for text in re.findall(rf"<{tag}(?: [^>]*)?>(.*?)</{tag}>", markup, re.DOTALL)]


@dataclass
class Report:
    """A run with a report. `charts` has the axes of each figure, under the heading that the page puts it below."""

    results: dict
    log: str
    title: str
    method: str
    first_page: str
    in_front: list  # the headings of its figures
    parts: dict
    charts: dict

    def items(self, heading):
        return _texts("li", self.parts.get(heading, ""))

    def table(self, heading):
        """Rows of cells, the header first if there is one."""
        return [_texts("t[hd]", row) for row in re.findall("<tr>(.*?)</tr>", self.parts[heading], re.DOTALL)]

    def small_print(self, heading):
        return _texts("p", self.parts[heading]) + _texts("figcaption", self.parts[heading])


def report(run, tool, rendered=True, **parameters):
    """The report of a run. Unless its figures are `rendered`, which takes most of the time, they are only built."""
    from matplotlib.figure import Figure

    path, save, drawn = run.folder / "report.html", Figure.savefig, []

    def record(figure, target, *arguments, **options):
        figure.set_gid(f"recorded-{len(drawn)}")
        drawn.append(figure)
        if rendered:
            save(figure, target, *arguments, **options)
        else:
            target.write(f'<svg id="{figure.get_gid()}"></svg>')

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Figure, "savefig", record)
        results = run(tool, REPORT=path, **parameters)
    page = path.read_text(encoding="utf-8")
    top, *pieces = re.split("<h2>(.*?)</h2>", page)
    in_front = re.findall(r'<figure class="\w+" aria-label="(.*?)">(.*?)</figure>', top, re.DOTALL)
    parts = {html.unescape(heading): markup for heading, markup in zip(pieces[::2], pieces[1::2])}
    for heading, markup in in_front:
        parts[html.unescape(heading)] = parts.get(html.unescape(heading), "") + markup
    charts = {
        heading: figure.axes[0]
        for heading, markup in parts.items()
        for figure in drawn
        if f'id="{figure.get_gid()}"' in markup
    }
    title, method = _texts("h1", page)[0], _texts("h1", page)[-1].removeprefix("Appendix: ")
    first_page = re.sub("<svg.*?</svg>", "", re.search("<main>(.*)</main>", page, re.DOTALL)[1], flags=re.DOTALL)
    return Report(results, run.log, title, method, first_page, [heading for heading, _ in in_front], parts, charts)


def report_text(run, tool, **parameters):
    return report(run, tool, rendered=False, **parameters)


def legend_of(axes):
    """A map's legend from the top down, as (colour, label)."""
    from matplotlib.colors import to_hex

    legend = axes.get_legend()
    return [(to_hex(patch.get_facecolor()), text.get_text()) for patch, text in zip(legend.get_patches(), legend.texts)]


def dot_colours(axes):
    """The colour of the dot at each of the town's places, or None where there is no dot."""
    from matplotlib.colors import to_hex

    dots = axes.collections[-1 if axes.collections[-1].get_label().startswith("_") else -2]  # under any crosses
    drawn = dict(zip(map(tuple, dots.get_offsets().tolist()), map(to_hex, dots.get_facecolors())))
    return [drawn.get(tuple(place)) for place in town.xy.tolist()]


def hue(colour):
    """Whether a colour such as #b2182b leans to red, blue, green or purple."""
    red, green, blue = bytes.fromhex(colour[1:])
    if green > max(red, blue) or green < min(red, blue) - 10 and blue >= red:
        return "green" if green > red else "purple"
    return "grey" if red == blue else "red" if red > blue else "blue"


def stated_range(label):
    """The ends of a legend's class, such as 'below -2.5', '0 or below', '0', '0.5 to 1.5' or 'above 2.5'."""
    words = label.removesuffix(" std. dev.").split()
    numbers = [float(word.replace(",", "")) for word in words if word not in ("below", "or", "to", "above")]
    return -np.inf if "below" in words else numbers[0], np.inf if "above" in words else numbers[-1]


def assert_in_stated_ranges(values, labels):
    """A label is rounded to four digits, so a value may lie that little outside it."""
    assert len(values) == len(labels) > 0
    for value, label in zip(values, labels):
        low, high = stated_range(label)
        assert low - 5e-4 * abs(low) <= value <= high + 5e-4 * abs(high), (value, label)
