"""The parameters of Outputs, and the values that several tools offer to model chains."""

from ..definition import Headline, Parameter

WEIGHTS_OUTPUT = "GWT files (*.gwt);;GAL files (*.gal);;KWT files (*.kwt);;ArcGIS SWM files (*.swm)"

PREFIX = Parameter(
    "prefix", "text", "Prefix for new fields", "Put before the name of each new field, to keep several runs apart.", ""
)
VERBOSE = Parameter(
    "verbose",
    "flag",
    "Log every finding and table",
    "By default the log has the answer, the main table and the warnings. The report and the results file have all.",
    added_later=True,
)
OUTPUT = Parameter(
    "output",
    "layer_out",
    "Output layer",
    "Every input feature, unchanged, with the new fields added.",
    made_by_default=True,
    prominent=True,
)
COEFFICIENTS = Parameter(
    "coefficients",
    "table_out",
    "Coefficient table",
    "One row for each term, with its standard error, test and 95% interval.",
)
LINKS = Parameter("links", "lines_out", "Links", "A line from each feature to each of its neighbours.")
TITLE = Parameter(
    "title",
    "text",
    "Title of the report",
    "What stands at the top of the report's first page. A model's report otherwise has the question that it answers.",
    hint="Optional",
)
NO_APPENDIX = Parameter(
    "no_appendix",
    "flag",
    "Leave out the report's appendix",
    "The report is then only its first page, for a client: it has no tables, tests, settings, paths or commands.",
    added_later=True,
)
REPORT = Parameter(
    "report",
    "file_out",
    "Report",
    "One self-contained web page that prints to A4: the answer with its map, and then an appendix.",
    file_types="HTML files (*.html)",
    made_by_default=True,
)
RESULTS = Parameter(
    "results",
    "file_out",
    "Results file",
    "Every number of the run, as JSON. For a model, the predict tool reads it.",
    file_types="JSON files (*.json)",
    made_by_default=True,
)

REPORTS = (TITLE, NO_APPENDIX, REPORT, RESULTS)
NEW_FIELDS = (PREFIX, OUTPUT, *REPORTS)
MODEL_OUTPUTS = (PREFIX, VERBOSE, OUTPUT, COEFFICIENTS, *REPORTS)

FIT_HEADLINES = {
    "N": Headline("Features used", "n"),
    "R2": Headline("R², or pseudo-R²", "fit/pseudo_r2"),
    "RMSE": Headline("Root mean squared residual", "fit/rmse"),
}
LAG_HEADLINES = {
    "SPATIAL_LAG": Headline("Spatial lag coefficient", "coefficients/spatial_lag/estimate"),
    "SPATIAL_LAG_P": Headline("Its p-value", "coefficients/spatial_lag/p"),
}
ERROR_HEADLINES = {"SPATIAL_ERROR": Headline("Spatial error coefficient", "coefficients/spatial_error/estimate")}
MORAN_HEADLINES = {
    "MORAN_I": Headline("Moran's I", "tests/moran/statistic"),
    "MORAN_P": Headline("p-value of Moran's I", "tests/moran/p"),
}
LINK_HEADLINES = {
    "LINK_COUNT": Headline("Number of links", "neighbours/links"),
    "ISLANDS": Headline("Features with no neighbour", "neighbours/islands"),
    "COMPONENTS": Headline("Separate groups of features", "neighbours/components"),
    "MAX_DISTANCE": Headline("Longest link", "distances/max"),
}
