"""mgwr's fits, with its own search for the bandwidths."""

import contextlib
import io

import numpy as np

from .data import TERMS


def fit(frame, multiscale):
    """The slopes and their standard errors in the variables' own units (n × 3), and the AICc in the outcome's."""
    from mgwr.gwr import GWR, MGWR
    from mgwr.sel_bw import Sel_BW

    xy, x, y = frame.get_coordinates().to_numpy(), frame[TERMS].to_numpy(), frame[["y"]].to_numpy()
    standard = (y - y.mean()) / y.std(), (x - x.mean(axis=0)) / x.std(axis=0)
    with contextlib.redirect_stderr(io.StringIO()):  # its progress bars
        selector = Sel_BW(xy, *standard, multi=multiscale, n_jobs=1)
        bandwidth = selector.search()
        found = (
            MGWR(xy, *standard, selector, n_jobs=1) if multiscale else GWR(xy, *standard, bandwidth, n_jobs=1)
        ).fit()
    scales = y.std() / x.std(axis=0)
    return found.params[:, 1:] * scales, found.bse[:, 1:] * scales, found.aicc + 2 * len(y) * np.log(y.std())
