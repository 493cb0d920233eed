"""How often the refitted tests reject a true model at the 5% level."""

import warnings

import numpy as np
from joblib import Parallel, delayed
from measure import finish, report

import ssfit as ss
from ssfit.resampling._published_study import SETTINGS

SAMPLES, REPLICATES, UNITS = 2000, 39, 50
MODEL = ss.CumulativeDamage(ss.Poisson(), ss.Gamma(), ss.GeometricStrength(initial=100))


def rejects(truth, plan, seed):
    rng = np.random.default_rng(seed)
    with warnings.catch_warnings(action="ignore", category=ss.FitWarning):
        fit = ss.fit(MODEL, ss.simulate(truth, plan, rng=rng))
        return ss.goodness_of_fit(fit, REPLICATES, rng=rng)["pvalue"].to_numpy() <= 0.05


if __name__ == "__main__":
    for name, setting in SETTINGS.items():
        for plan in setting.plans(UNITS):
            tasks = (delayed(rejects)(setting.model, plan, seed) for seed in range(SAMPLES))
            for test, rate in zip(
                ("ks", "chi2"), np.mean(Parallel(-1)(tasks), axis=0), strict=True
            ):
                what = f"setting ({name}), {type(plan).__name__}, {test}: points away from 5%"
                report(what, round(abs(100 * rate - 5), 6), at_most=1, detail=f"{rate:.2%}")
    finish()
