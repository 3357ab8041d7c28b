"""The tools, each defined once. Importing them loads nothing heavy: a tool imports its steps when it runs."""

from .auto import Auto
from .bandwidth import Bandwidth
from .definition.tool import Tool
from .distances import Distances
from .error import Error
from .inspect import Inspect
from .lag import Lag
from .moran import Moran
from .multilag import Multilag
from .ols import Ols
from .predict import Predict
from .sarar import Sarar
from .simulate import Simulate
from .spatiallag import SpatialLag
from .weights import BuildWeights

_ALL: list[type[Tool]] = [
    *(Auto, Ols, Lag, Error, Sarar, Multilag, Predict),
    *(BuildWeights, Distances, Inspect, SpatialLag),
    *(Bandwidth, Moran, Simulate),
]
TOOLS = {tool.name: tool for tool in _ALL}
