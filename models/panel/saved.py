"""A panel model read back from its RESULTS file."""

from dataclasses import replace

from ...core import SpilloverError
from ...files.results_file import ResultsFile
from ..families import Description, ModelFamily
from ..linear.saved import described
from ..prediction.predictor import Predictor

_NAMES = {"lag": "Panel, lag", "error": "Panel, error", "both": "Panel, SARAR"}


def describe(file: ResultsFile) -> Description:
    panel = file.optional("panel", dict)
    description = described(file, _NAMES.get(str(panel.get("spatial")), "Panel"))
    # Only a model with a spatial term has the likelihood of Lee and Yu, which is of data without their effects.
    absorbed = file.optional("design/absorbed", list) if panel.get("spatial") != "none" else []
    random_effects = str(panel.get("unit")) if panel.get("effects") == "random" else ""
    return replace(description, facts={"Random effects": random_effects}, cleared=frozenset(map(str, absorbed)))


def predictor(file: ResultsFile) -> Predictor:
    raise SpilloverError(
        f"Nothing can be predicted from {file.name}: a panel model needs the effects of each unit and period, and its"
        " results file keeps no units. The fit's output layer has each row's prediction, and its coefficients or"
        " impacts say what a change does."
    )


FAMILY = ModelFamily(["panel"], describe, predictor)
