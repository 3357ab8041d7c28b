"""The parameters of SampleSettings: how rows are named and located, and how distance is measured."""

from ..definition.parameters import Parameter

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
    "The CRS of the coordinate fields, or of a layer that has none, such as EPSG:4326.",
)
METRIC = Parameter(
    "metric",
    "choice",
    "Distance metric",
    "How distance is measured. Automatic is great-circle for degrees and Web Mercator, else a straight line.",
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

LOCATION = (ID, COORDINATES, CRS)
MEASURE = (METRIC, UNITS)
