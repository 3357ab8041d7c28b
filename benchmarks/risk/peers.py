"""The risk tool beside gpboost, and the moran tool beside esda."""

import geopandas
import numpy as np
import spillover
from scipy import special

from ..honesty import maps


def gpboost_gap(name, family, cases):
    """The largest gap between the two fits' coefficients at our parameters, in classic standard errors."""
    import gpboost

    place, rng = maps.load(name), maps.load(name).generator(family, cases)
    x, u = next(place.draws("sar 0.8", 2, 1, "peer"))
    x, people = (x - x.mean(axis=0)) / x.std(axis=0), np.exp(0.8 * rng.standard_normal(place.n)) * cases
    eta, frame = 0.3 * x[:, 0] + 0.5 * (u - u.mean()) / u.std(), place.frame(a=x[:, 0], b=x[:, 1], people=people)
    if family == "poisson":
        frame["y"], given = rng.poisson(people * np.exp(eta - 0.5)), {"exposure": "people"}
    else:
        frame["y"], given = 1 * (rng.random(place.n) < special.expit(2 * eta + special.logit(cases))), {}
    ours = spillover.risk(frame, "y ~ a + b", family=family, se="classic", **given).to_dict()
    surface, table = ours["surface"], ours["coefficients"].values()
    estimates, errors = (np.array([entry[key] for entry in table]) for key in ("estimate", "se"))

    # Its range is ours times √(2ν), and its noise is an effect of groups that have one row each.
    parameters = [surface["variance"] * surface["share"], surface["range"] * np.sqrt(2 * surface["smoothness"])]
    noise = {"group_data": np.arange(place.n)} if given else {}
    parameters = [surface["variance"] * (1 - surface["share"])] * len(noise) + parameters
    model = gpboost.GPModel(
        gp_coords=place.sample.points,
        cov_function="matern",
        cov_fct_shape=surface["smoothness"],
        likelihood="poisson" if given else "bernoulli_logit",
        **noise,
    )
    fixed = {"init_cov_pars": np.array(parameters), "estimate_cov_par_index": np.zeros(len(parameters), int)}
    model.fit(
        frame["y"].to_numpy(float),
        np.column_stack([np.ones(place.n), x]),
        params={**fixed, "delta_rel_conv": 1e-12},
        offset=np.log(people) if given else None,
    )
    theirs = np.asarray(model.get_coef(format_pandas=False)).ravel()[:3]
    return {"gap": float(np.max(np.abs(estimates - theirs) / errors))}


def esda_gaps():
    """The largest gaps on North Carolina's counties, with queen neighbours."""
    import esda
    from libpysal.weights import Queen

    counties = geopandas.read_file(maps.DATA / maps.FILES["North Carolina"])
    cases, births = counties["deaths"].to_numpy(float), counties["births"].to_numpy(float)
    found, w = (
        spillover.moran(counties, field="deaths", exposure="births"),
        Queen.from_dataframe(counties, use_index=False),
    )
    test, overall = found.to_dict()["tests"]["moran"], esda.Moran_Rate(cases, births, w, permutations=0)
    local = esda.Moran_Local_Rate(cases, births, w, permutations=0)
    stars = esda.G_Local(overall.y + 10, w, transform="B", star=True, permutations=0)  # which must be above 0
    return {
        "Moran's I of rates": abs(test["statistic"] - overall.I),
        "its z": abs(test["z"] - overall.z_rand),
        "local I": float(np.abs(found.layer["lisa_i"] * 99 / 100 - local.Is).max()),  # esda divides by n − 1
        "Gi*": float(np.abs(found.layer["gi_z"] - stars.Zs).max()),
    }
