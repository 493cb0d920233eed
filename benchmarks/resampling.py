"""The speed and memory of the bootstrap, and whether that speed costs any accuracy."""

import tracemalloc
import warnings

import baseline
import numpy as np
from measure import finish, processor_seconds, report

import ssfit as ss
from ssfit.data._design import Design
from ssfit.optimize._single import maximise
from ssfit.resampling._published_study import SETTINGS
from ssfit.resampling._replicates import Experiment
from ssfit.resampling._samplers import Sampler

MODEL = ss.CumulativeDamage(ss.Poisson(), ss.Gamma(), ss.GeometricStrength(initial=100))
BATTERY = ss.CumulativeDamage(
    ss.Poisson(rate=0.29),
    ss.Gamma(shape=0.2, scale=1.6),
    ss.GeometricStrength(initial=100, factor=0.958),
)


def speed(fit):
    cost = min(processor_seconds(lambda: ss.bootstrap(fit, 10_000, rng=1)) for _ in range(5))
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


def accuracy(samples=500):
    """Compare the batched fit with ss.fit's own search, sample by sample."""
    designs = [(BATTERY, ss.PlanI(units=10, end=80))]
    designs += [(BATTERY, ss.PlanII(units=20, inspections=[50, 60, 70, 80]))]
    designs += [(x.model, plan) for x in SETTINGS.values() for plan in x.plans(units=20)]
    for truth, plan in designs:
        experiment = Experiment(truth, Sampler.planned(truth, Design.planned(plan)), MODEL)
        batch = experiment.refit(experiment.draw(samples, np.random.default_rng(2)))
        each = (batch.problem._take(np.array([case])) for case in range(samples))
        gaps = np.abs(batch.llf - [maximise(problem)[0].value[0] for problem in each])
        what = f"{plan}: samples whose two fits differ by over 0.01, %"
        report(what, 100 * np.mean(gaps > 0.01), at_most=0.5, detail=f"most {gaps.max():.2g}")


if __name__ == "__main__":
    battery = ss.fit(MODEL, ss.datasets.battery())
    speed(battery)
    memory(battery)
    with np.errstate(all="ignore"), warnings.catch_warnings(action="error"):
        accuracy()
    finish()
