"""Models side by side."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..analysis.data.settings import SampleSettings, Source
from ..core import SpilloverError, counted
from ..files.locations import is_in_memory
from ..reporting import Part, RunOutput
from .definition import Headline, Outputs, Parameter, Tool, group, parameter
from .groups.outputs import REPORTS

_FORMATS = "Word documents (*.docx);;LaTeX files (*.tex);;Web pages (*.html);;Markdown files (*.md);;CSV files (*.csv)"
_TABLE = Parameter(
    "table",
    "file_out",
    "Table",
    "The table, in the format of this extension: .docx, .tex, .html, .md or .csv.",
    file_types=_FORMATS,
    made_by_default=True,
    prominent=True,
)


@dataclass(frozen=True)
class Compare(Tool):
    """Sets fitted models side by side, as a table for a paper and a plot of their intervals.

    Give the results file of each model. The table can be for Word, LaTeX, the web, Markdown or a spreadsheet. The
    report warns if the models' outcomes or samples differ, and compares their likelihoods only where that is valid.
    """

    name = "compare"
    title = "Compare models in a table"
    topic = "diagnostics"
    tags = ("journal", "LaTeX", "Word", "stargazer", "esttab", "modelsummary", "AIC", "publication")
    up_front = ("models", "labels", "show")
    headlines = {"LOWEST_AIC": Headline("Label of the model with the lowest AIC", "likelihoods/lowest_aic", text=True)}

    input: Any = field(init=False, default=None)  # it reads no layer
    models: tuple[str, ...] = parameter(
        "files",
        "Results files of the models",
        "One for each column of the table, in order.",
        required=True,
        file_types="JSON files (*.json)",
    )
    labels: tuple[str, ...] = parameter(
        "texts",
        "Headings of the columns",
        "One for each model, parted by semicolons. By default, the names of the files.",
        hint="Plain; With controls; Spatial",
    )
    show: str = parameter(
        "choice",
        "Under each estimate",
        "A lag with a calibrated test has its interval either way, as its standard error would mislead.",
        choices={"se": "Standard error", "interval": "95% interval"},
    )
    impacts: str = parameter(
        "choice",
        "Impacts in the table",
        "For the models that have a spatial lag or Durbin terms.",
        choices={"total": "Total", "all": "Direct, indirect and total", "none": "None"},
        prominent=True,
    )
    sample: SampleSettings = group(SampleSettings)
    outputs: Outputs = group(Outputs, _TABLE, *REPORTS)

    def __post_init__(self) -> None:
        count = len(self._headings())
        if count != len(self.models):
            raise SpilloverError(
                f"LABELS has {counted(count, 'heading')} for {counted(len(self.models), 'model')}. Give one for each,"
                " parted by semicolons."
            )
        if len(set(self._headings())) < count:
            raise SpilloverError("Two LABELS are the same, so the findings could not tell their models apart.")

    def _headings(self) -> list[str]:
        if len(self.labels) == 1 and len(self.models) > 1:
            return [part.strip() for part in self.labels[0].split(";" if ";" in self.labels[0] else ",")]
        if self.labels:
            return list(self.labels)
        # A file that a QGIS project keeps is named after its run.
        stems = [Path(path).stem if not is_in_memory(path) else "" for path in self.models]
        names = [re.sub(r".*spillover-(\d+)-results$", r"Run \1", stem) for stem in stems]
        return names if len(set(names) - {""}) == len(names) else [f"({at})" for at in range(1, len(names) + 1)]

    def run(self, source: Source) -> RunOutput:
        from ..analysis.data.sample import no_sample
        from ..files.results_file import read_results
        from ..models.comparison import report, table, table_formats
        from ..models.comparison.fits import compare, read_fit

        write = table_formats.writer_for(Path(self.outputs.table)) if self.outputs.table else None
        fits = [read_fit(read_results(path)) for path in self.models]
        comparison = compare(fits, self._headings(), source.notes)
        journal = table.table(comparison, self.show == "interval", self.impacts)
        content = write(journal) if write else b""
        if write is table_formats.latex and any(ord(sign) > 0x17F for sign in content.decode()):
            source.notes.remark(
                "The table has letters that pdfLaTeX lacks. Use XeLaTeX or LuaLaTeX, with a font for them."
            )
        output = report.output(no_sample(source), comparison, journal)
        return output.with_part(Part(files={"table": lambda path: path.write_bytes(content)}))
