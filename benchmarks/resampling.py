"""The speed and memory of the bootstrap, and whether that speed costs any accuracy."""

import tracemalloc
import warnings

import baseline
import numpy as np
from measure import finish, report, seconds

import ssfit as ss
from ssfit.inference._estimate import Estimate
from ssfit.optimize._single import maximise
from ssfit.resampling._published_study import SETTINGS
from ssfit.resampling._replicates import Experiment
from ssfit.resampling._samplers import Sampler

MODEL = ss.CumulativeDamage(ss.Poisson(), ss.Gamma(), ss.GeometricStrength(initial=100))


def speed(fit):
    cost = seconds(lambda: ss.bootstrap(fit, 10_000, rng=1, workers=1), 5)
    speedup = 10_000 * baseline.seconds_per_replicate() / cost
    report(
        "10,000 battery replicates, against the baseline",
        speedup,
        at_least=100,
        detail=f"{cost:.2f} s",
    )


def memory(fit):
    def working_peak(replicates):
        tracemalloc.start()
        result = ss.bootstrap(fit, replicates, rng=1)
        kept, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return peak - kept if result else 0

    few, many = working_peak(20_000), working_peak(200_000)
    report(
        "working memory, for ten times the replicates",
        many / few,
        at_most=1.2,
        detail=f"{many / 2**20:.0f} MiB",
    )


def accuracy():
    """Compare the batched fit with ss.fit's own search, sample by sample."""
    for name, setting in SETTINGS.items():
        for plan in setting.plans(units=50):
            experiment = Experiment(setting.model, Sampler.planned(setting.model, plan), MODEL)
            batch = experiment.refit(experiment.draw(500, np.random.default_rng(1)))
            each = [batch.problem._take(np.array([case])) for case in range(500)]
            alone = [Estimate(problem, maximise(problem)[0]) for problem in each]
            gaps = np.abs(batch.llf - np.concatenate([one.llf for one in alone]))
            interior = ~np.concatenate([one.at_boundary for one in alone])
            report(
                f"setting ({name}), {type(plan).__name__}: largest gap in log-likelihood",
                gaps[interior].max(),
                at_most=1e-6,
                detail=f"{interior.sum()} interior of 500; all: {gaps.max():.1e}",
            )


if __name__ == "__main__":
    battery = ss.fit(MODEL, ss.datasets.battery())
    speed(battery)
    memory(battery)
    with np.errstate(all="ignore"), warnings.catch_warnings(action="error"):
        accuracy()
    finish()
