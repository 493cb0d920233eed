"""For every mechanism, a coarser record's likelihood is the sum or integral of the finer ones'."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import ssfit as ss
from ssfit.models._shocks import ShockModel

NODES, WEIGHTS = np.polynomial.legendre.leggauss(16)
NODES, WEIGHTS = (1 + NODES) / 2, WEIGHTS / 2
AGE, MIDDLE, MOST = 3.0, 1.7, 26


@dataclass(frozen=True)
class Tiring(ShockModel):
    """A mechanism from outside the package, in which both the number and the times matter."""

    arrivals: ss.Arrivals
    jump: float = ss.positive(time=-1)

    def _log_withstands(self, shocks, age):
        return -((shocks / 6) ** 2)

    def _log_spares(self, when, age):
        return -self.jump * (age - when)


def fading(initial):
    return ss.ExponentialStrength(initial=initial, rate=0.1)


def varied(median):
    return ss.Lognormal(mu=np.log(median), sigma=0.3)


def mixed(arrivals, size, **parts):
    return ss.MixedShock(
        arrivals, hazard_jump=ss.Exponential(scale=0.1 * size), fatal=0.05, **parts
    )


# Each takes arrivals and a size near 1.
MECHANISMS = {
    "damage": lambda a, x: ss.CumulativeDamage(a, ss.Gamma(shape=2, scale=x), fading(6)),
    "lognormal damage": lambda a, x: ss.CumulativeDamage(a, varied(2 * x), fading(6)),
    "varied strength": lambda a, x: ss.CumulativeDamage(
        a, ss.Gamma(shape=2, scale=x), fading(varied(6))
    ),
    "extreme": lambda a, x: ss.ExtremeShock(a, ss.Exponential(scale=x), fading(2)),
    "extreme, varied": lambda a, x: ss.ExtremeShock(a, ss.Exponential(scale=x), varied(2)),
    "hazard": lambda a, x: mixed(a, x, threshold=np.inf, hazard=0.05),
    "hazard and level": lambda a, x: mixed(a, x, threshold=4, damage=ss.Gamma(shape=2, scale=x)),
    "fading hazard": lambda a, x: mixed(a, x, threshold=np.inf, hazard=0.05, fading=0.8),
    "shared jump": lambda a, x: mixed(
        a, x, threshold=0.6, shared_jump=ss.Gamma(shape=2, scale=0.1)
    ),
    "new": lambda a, x: Tiring(a, 0.1 * x),
}


@pytest.fixture(params=list(product(MECHANISMS, ["alone", "beside a cause"])), ids=", ".join)
def model(request):
    """The mechanism, with random parameters and arrivals that are seeded by its name."""
    name, company = request.param
    rng = np.random.default_rng(list((name + company).encode()))
    rate, size = rng.uniform(0.5, 0.9), rng.uniform(0.7, 1.3)
    arrivals = [
        ss.Poisson(rate=rate),
        ss.MixedPoisson(rate=rate, dispersion=0.15),
        ss.PowerLawPoisson(rate=rate / 1.5, exponent=2),
    ][rng.integers(3)]
    mechanism = MECHANISMS[name](arrivals, size)
    if company == "alone":
        return mechanism
    return ss.CompetingRisks(shocks=mechanism, other=ss.Weibull(shape=2, scale=7))


def chances(model, records):
    return np.exp(ss.likelihood(model, records).loglikeobs([]))


def totals(model, time, shocks, mode, **more):
    time, shocks = np.broadcast_arrays(time, shocks)
    more = {name: [value] * time.size for name, value in more.items()}
    columns = {"time": time.ravel(), "shocks": shocks.ravel(), "mode": [mode] * time.size}
    return chances(model, ss.FailureRecords(**columns, **more)).reshape(time.shape)


def inspections(model, counts, failed, **more):
    """For units that were inspected at MIDDLE and at AGE, with these pairs of counts."""
    units = len(counts)
    records = ss.InspectionRecords(
        unit=np.repeat(np.arange(units), 2),
        time=[MIDDLE, AGE] * units,
        shocks=np.ravel(counts),
        failed=[False, failed] * units,
        **{name: list(pair) * units for name, pair in more.items()},
    )
    return chances(model, records)


def histories(model, times, ending):
    """For units with each row of times of shocks, which end at AGE."""
    units, shocks = times.shape
    records = ss.ShockHistory(
        unit=np.repeat(np.arange(units), shocks + 1),
        time=np.c_[times, np.full(units, AGE)].ravel(),
        event=(["shock"] * shocks + [ending]) * units,
    )
    return chances(model, records)


def can_wear(model):
    return not isinstance(model, ss.ExtremeShock)


def fails_unshocked(model):
    """Whether a unit can fail with no shock."""
    return isinstance(model, ss.CompetingRisks | Tiring) or "hazard=" in repr(model)


def close(value):
    # Convolutions and lattices are good to about five digits.
    return approx(value, rel=2e-4)


def test_a_total_is_the_integral_over_the_times_of_its_shocks(model):
    last = AGE * np.repeat(NODES, NODES.size)
    first = last * np.tile(NODES, NODES.size)
    weights = AGE * last * np.outer(WEIGHTS, WEIGHTS).ravel()
    endings = {"censored": "censored"} | ({"wear": "failed"} if can_wear(model) else {})
    for mode, ending in endings.items():
        finer = histories(model, np.c_[first, last], ending)
        assert totals(model, AGE, 2, mode) == close(weights @ finer)
    at_third = histories(model, np.c_[first, last, np.full(last.size, AGE)], "failed")
    assert totals(model, AGE, 3, "shock") == close(weights @ at_third)


def test_a_total_is_the_sum_over_the_counts_at_an_inspection(model):
    finer = inspections(model, [(earlier, 3) for earlier in range(4)], failed=False)
    assert totals(model, AGE, 3, "censored") == close(finer.sum())


def test_an_unrecorded_mode_or_cause_is_the_sum_over_them(model):
    modes = ["shock", "wear"] if can_wear(model) else ["shock"]
    whole = totals(model, AGE, 2, "failed")
    assert whole == close(sum(totals(model, AGE, 2, mode) for mode in modes))
    if isinstance(model, ss.CompetingRisks):
        assert whole == close(
            sum(totals(model, AGE, 2, "failed", cause=x) for x in model.lifetimes)
        )
        each = (inspections(model, [(1, 3)], True, cause=(None, x)) for x in model.lifetimes)
        assert inspections(model, [(1, 3)], True) == close(sum(each))


def test_an_age_alone_is_the_sum_over_the_counts(model):
    count = np.arange(MOST)
    assert model.sf(AGE) == close(totals(model, AGE, count, "censored").sum())
    failed = totals(model, AGE, count if fails_unshocked(model) else count[1:], "failed")
    assert model.pdf(AGE) == close(failed.sum())


def test_a_failure_between_inspections_is_the_integral_over_its_time(model):
    """A unit was inspected only at AGE, and was found failed after one shock."""
    time, arrivals = AGE * NODES, model.arrivals
    mean, rest = arrivals.mean_count(time), arrivals.mean_count(AGE) - arrivals.mean_count(time)

    def more_shocks(number, so_far):
        if not isinstance(arrivals, ss.MixedPoisson):
            return stats.poisson.pmf(number, rest)
        shape = 1 / arrivals.dispersion
        return stats.nbinom.pmf(number, shape + so_far, (shape + mean) / (shape + mean + rest))

    density = totals(model, time, 1, "failed") * more_shocks(0, 1)
    if fails_unshocked(model):
        density += totals(model, time, 0, "failed") * more_shocks(1, 0)
    found = ss.InspectionRecords(unit=[1], time=[AGE], shocks=[1], failed=[True])
    assert chances(model, found) == close(AGE * WEIGHTS @ density)


def test_the_records_of_a_late_unit_add_up_to_one(model):
    """It entered between two inspections, and then was found working or failed."""
    pairs = [(first, last) for last in range(1, MOST - 8) for first in range(last + 1)]
    entry = {"entry": (2.2, 2.2)}
    working = inspections(model, [(0, 0), *pairs], False, **entry).sum()
    assert working == close(model.sf(AGE) / model.sf(2.2))
    if isinstance(model, ss.CompetingRisks):
        assert working + inspections(model, [(0, 0), *pairs], True, **entry).sum() == close(1)


def test_a_count_since_entry_is_the_sum_over_the_shocks_before_it(model):
    pairs = [(before, before + 2) for before in range(MOST - 8)]
    finer = inspections(model, pairs, failed=False, entry=(MIDDLE, MIDDLE))
    late = ss.FailureRecords(
        time=[AGE], shocks=[2], mode=["censored"], entry=[MIDDLE], counted_from="entry"
    )
    assert chances(model, late) == close(finer.sum())


def test_a_remaining_life_is_a_ratio_of_two_likelihoods(model):
    later = inspections(model, [(2, total) for total in range(2, MOST)], failed=False).sum()
    now = totals(model, MIDDLE, 2, "censored")
    assert ss.remaining_life(model, age=MIDDLE, shocks=2).sf(AGE - MIDDLE) == close(later / now)
