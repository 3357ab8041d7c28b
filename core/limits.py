"""The sizes past which a request is refused. The reference page lists each, with the comment above it."""

# Stored links: 12 bytes each, and several copies.
LINKS = 200_000_000
# Pairs: Bray-Curtis and Canberra compare them all: 50,000 features.
UNINDEXED_PAIRS = 2_500_000_000
# Pairs under the kernel: none is stored, but more would take hours.
HAC_PAIRS = 100_000_000_000
# Levels of one variable: each is a dense column.
LEVELS = 1_000
# Columns: each is dense.
TERMS = 2_000
# Rows × columns: 8 GB, for the regressors or for the instruments.
DESIGN_CELLS = 1_000_000_000
# Features: under strong dependence the whole map is factorised, which grows faster than the layer.
LIKELIHOOD_FEATURES = 1_000_000
# Terms whose slopes may vary: they share 2,000 knots.
VARYING_TERMS = 50
# Features: every pair is weighed, at each bandwidth that is tried.
GWR_FEATURES = 25_000
# Features: its standard errors take products of whole matrices.
MGWR_FEATURES = 5_000
# Features² × varying terms, the intercept among them: each term keeps one such matrix: 5,000 features with five slopes,
# 3,000 with fifteen.
MGWR_CELLS = 150_000_000
# Distances round the treated: each is a dense column.
RINGS = 20
# The distance between the two ends of a suppressed count, such as 1-9: each count in it is tried.
HIDDEN_RANGE = 100
# Cells in a `SURFACE`: memory stays small, but more would take over ten minutes.
RASTER_CELLS = 25_000_000
# Characters.
FORMULA_LENGTH = 20_000
# Levels of nesting.
FORMULA_DEPTH = 50
# Bytes in a RESULTS file.
RESULTS_BYTES = 200_000_000
# Bytes unpacked from a ZIP or gzip file: they go to the temporary folder; unpack a larger one yourself.
ARCHIVE_BYTES = 8_000_000_000
# Bytes unpacked per packed byte, past the first 100 MB, in workbooks too: real data seldom pack so well.
ARCHIVE_RATIO = 300
# Files in an archive or workbook.
ARCHIVE_FILES = 10_000
# Bytes unpacked from a workbook.
WORKBOOK_BYTES = 2_000_000_000
# Cells in all sheets, from the first to the last value: a reader holds them all, even if empty.
WORKBOOK_CELLS = 50_000_000
