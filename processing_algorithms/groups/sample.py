"""The parameters of SampleSettings: how rows are named and located, and how distance is measured."""

from dataclasses import replace

from ..definition import Parameter

ID = Parameter(
    "id",
    "field",
    "ID field",
    "The field that weights files refer to. By default, the one that the file's header names, else record order.",
)
COORDINATES = Parameter(
    "coordinates",
    "fields",
    "Coordinate fields, x then y",
    "Two fields that locate the rows of a table: x and y, or longitude and latitude.",
)
CRS = Parameter(
    "crs",
    "crs",
    "CRS of the coordinates",
    "The CRS of the coordinate fields, or of a layer whose own is missing or wrong, such as EPSG:4326.",
)
METRIC = Parameter(
    "metric",
    "choice",
    "Distance metric",
    "How distance is measured. Automatic is great-circle for degrees and for a projection that distorts distances,"
    " else a straight line.",
    choices={
        "auto": "Automatic",
        "euclidean": "Straight line (Euclidean)",
        "greatcircle": "Great circle",
        "geodesic": "Geodesic, on the ellipsoid",
        "manhattan": "Manhattan",
        "chebyshev": "Chebyshev",
        "braycurtis": "Bray-Curtis",
        "canberra": "Canberra",
    },
)
SURFACE_METRIC = replace(METRIC, choices=dict(list(METRIC.choices.items())[:4]))  # the others allow no surface
UNITS = Parameter(
    "units",
    "choice",
    "Distance units",
    "The unit of every map distance that is read or written. With no CRS, coordinates are taken as they are.",
    choices={"m": "Metres", "km": "Kilometres", "mi": "Miles", "ft": "Feet"},
)
FIELDS = Parameter(
    "fields",
    "fields",
    "Measure neighbours' distance in these fields",
    "Numeric fields that take the place of the map when finding neighbours (economic distance). They are not rescaled.",
)

NO_DATA = Parameter(
    "no_data",
    "numbers",
    "Values that mean no data",
    "Numbers or words that stand for a missing value in any field, such as -9999, Suppressed. Rows that have one are"
    " left out.",
    takes_words=True,
)
ENCODING = Parameter(
    "encoding",
    "text",
    "Encoding of the input's text",
    "For a shapefile or CSV file that does not say, or says wrongly: cp1251, gbk or utf-8, for example.",
)

READING = (NO_DATA, ENCODING)
LOCATION = (ID, COORDINATES, CRS, *READING)
MEASURE = (METRIC, UNITS)
