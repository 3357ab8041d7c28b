"""The largest relative gaps from a dense imputation, and from pyfixest's did2s."""

import warnings
from functools import partialmethod
from unittest.mock import patch

import numpy as np
import pandas as pd
import spillover


def _panel(is_balanced):
    """300 units over 9 years, with four starts, an effect that grows, a regressor, weights and regions."""
    rng = np.random.default_rng(int(is_balanced))
    unit, year = np.tile(np.arange(300), 9), np.repeat(2001 + np.arange(9), 300)
    start = rng.choice([0, 0, 2005, 2006, 2007, 2009], 300)[unit]
    treated, x = (start > 0) & (year >= start), rng.normal(size=len(unit))
    y = treated * (1 + (year - start) / 2) + x + rng.normal(size=300)[unit] + np.sin(year) + rng.normal(size=len(unit))
    fields = {"unit": unit, "year": year, "start": start, "treated": treated, "x": x, "y": y, "region": unit % 40}
    frame = pd.DataFrame(fields).assign(since=np.where(treated, year - start, -1), size=rng.uniform(1, 9, len(unit)))
    return frame[is_balanced | (year < 2003) | (rng.uniform(size=len(unit)) > 0.2)].reset_index(drop=True)


def _dense(frame, regressors, weights):
    """The effect, and then that at each time since the start."""
    z = np.column_stack([pd.get_dummies(frame["unit"]), pd.get_dummies(frame["year"]), frame[regressors]]).astype(float)
    clean, y, since = ~frame["treated"].to_numpy(), frame["y"].to_numpy(), frame["since"].to_numpy()
    sizes = frame[weights].to_numpy() if weights else np.ones(len(y))
    roots = np.sqrt(sizes[clean])
    gaps = y - z @ np.linalg.lstsq(z[clean] * roots[:, None], y[clean] * roots, rcond=None)[0]
    return [np.average(gaps[rows], weights=sizes[rows]) for rows in [~clean, *(since == t for t in range(5))]]


def _did2s(frame, regressors, weights, cluster):
    """The same estimates, and their standard errors. Its effects are solved to more than its own six digits."""
    import pyfixest

    closely = partialmethod(pyfixest.estimation.Feols.fixef, atol=1e-12, btol=1e-12)
    first, given = f"~ {' + '.join(regressors) or 0} | unit + year", {"cluster": cluster, "weights": weights}
    with warnings.catch_warnings(), patch.object(pyfixest.estimation.Feols, "fixef", closely):
        warnings.simplefilter("ignore")
        fits = [
            pyfixest.did2s(frame.copy(), "y", first, second, "treated", **given)
            for second in ("~ treated", "~ i(since, ref=-1)")
        ]
    return np.concatenate([fit.coef() for fit in fits]), np.concatenate([fit.se() for fit in fits])


def gaps(is_balanced, has_regressor, has_weights):
    frame, regressors, weights = _panel(is_balanced), ["x"] * has_regressor, "size" if has_weights else None
    cluster = "unit" if is_balanced else "region"
    given = {"dependent": "y", "explanatory": regressors, "case_weights": weights, "cluster": cluster}
    results = spillover.did(frame, unit="unit", time="year", start="start", **given).to_dict()
    effects = [results["effect"], *(step for step in results["by_time"] if step["time"] >= 0)]
    ours, errors = (np.array([effect[key] for effect in effects]) for key in ("estimate", "se"))
    theirs, their_errors = _did2s(frame, regressors, weights, cluster)
    pairs = {
        "dense": (ours, _dense(frame, regressors, weights)),
        "did2s": (ours, theirs),
        "did2s, errors": (errors, their_errors),
    }
    return {name: float(np.max(np.abs(a / b - 1))) for name, (a, b) in pairs.items()}
