"""The toy model read back from its RESULTS file."""

import numpy as np

from ..families import Description, ModelFamily
from ..prediction.predictor import Prediction, Predictor
from ..prediction.saved_design import read_design
from .fit import METHOD


def predictor(file):
    design = read_design(file)

    def typical(rows):
        return np.exp(rows.matrix(design) @ design.estimates)

    def predict(rows):
        return Prediction(typical(rows), change=lambda after, sums: (typical(after) - typical(rows), None))

    return Predictor(design, predict)


FAMILY = ModelFamily(["toy"], lambda file: Description("Toy", METHOD.short, scale="logarithm"), predictor)
