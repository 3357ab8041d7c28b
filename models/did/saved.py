"""A study of a policy, read back from its RESULTS file."""

from ...core import SpilloverError
from ...files.results_file import ResultsFile
from ..families import Description, ModelFamily
from ..prediction.predictor import Predictor
from .fit import METHOD


def describe(file: ResultsFile) -> Description:
    return Description("Difference in differences", METHOD.short)


def predictor(file: ResultsFile) -> Predictor:
    raise SpilloverError(
        f"Nothing can be predicted from {file.name}: it says what a policy did to the units that had it. Its output"
        " layer has each row's outcome without the policy."
    )


FAMILY = ModelFamily(["did"], describe, predictor)
