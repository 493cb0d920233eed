"""A part of your own may hold arrays, lists, dicts and cached values beside its parameters."""

import pickle
from dataclasses import InitVar, dataclass, field
from functools import cached_property

import numpy as np
import pytest
from pytest import approx
from scipy import interpolate, stats

import ssfit as ss

AGES, SHARES = [0.0, 5, 10, 20], [1, 0.8, 0.4, 0.1]


@dataclass(frozen=True, kw_only=True)
class Tabulated(ss.Strength):
    initial: float = ss.positive(size=1)

    def at(self, time):
        return self.initial * np.interp(time, *self.table)


@dataclass(frozen=True, kw_only=True)
class InArrays(Tabulated):
    ages: np.ndarray = field(default_factory=lambda: np.array(AGES))
    shares: np.ndarray = field(default_factory=lambda: np.array(SHARES))
    table = property(lambda self: (self.ages, self.shares))


@dataclass(frozen=True, kw_only=True)
class InTuple(Tabulated):
    table: tuple = (np.array(AGES), np.array(SHARES))


@dataclass(frozen=True, kw_only=True)
class InLists(Tabulated):
    table: list = field(default_factory=lambda: [AGES, SHARES])


@dataclass(frozen=True, kw_only=True)
class InDict(Tabulated):
    columns: dict = field(default_factory=lambda: {"age": np.array(AGES), "share": SHARES})
    table = property(lambda self: self.columns.values())


@dataclass(frozen=True, kw_only=True)
class InSetup(Tabulated):
    curve: object = field(init=False)

    def __post_init__(self):
        super().__post_init__()
        if self.initial is not None and self.initial > 1e6:
            raise ValueError("too strong")
        object.__setattr__(self, "table", np.array([AGES, SHARES]))
        object.__setattr__(self, "curve", interpolate.PchipInterpolator(AGES, SHARES))


@dataclass(frozen=True, kw_only=True)
class InCache(Tabulated):
    @cached_property
    def table(self):
        return np.array([AGES, SHARES])


@dataclass(frozen=True, kw_only=True)
class InClass(Tabulated):
    table = np.array([AGES, SHARES])


@dataclass(frozen=True, kw_only=True)
class CachedFromParameter(InClass):
    @cached_property
    def half(self):
        return self.initial / 2

    def at(self, time):
        return 2 * self.half * np.interp(time, *self.table)


@dataclass(frozen=True, kw_only=True)
class SetUpFromParameter(InClass):
    def __post_init__(self):
        super().__post_init__()
        if self.initial is not None:
            object.__setattr__(self, "half", self.initial / 2)

    at = CachedFromParameter.at


KINDS = [InArrays, InTuple, InLists, InDict, InSetup, InCache, InClass]
KINDS += [CachedFromParameter, SetUpFromParameter]


def worn(strength, rate=1, **options):
    return ss.CumulativeDamage(ss.Poisson(rate=rate), ss.Exponential(scale=1), strength, **options)


def reliability(time):
    """n exponential damages stay below s when a Poisson count of mean s reaches n."""
    return stats.skellam.cdf(0, time, 10 * np.interp(time, AGES, SHARES))


@pytest.mark.parametrize("kind", KINDS)
def test_a_tabulated_strength_is_evaluated_simulated_and_compared(kind):
    model, twin = worn(kind(initial=10)), worn(kind(initial=10))
    assert model.sf(8) == approx(0.303, abs=5e-4)
    assert model.sf([3, 8, 12]) == approx(reliability(np.array([3, 8, 12])))
    assert stats.kstest(model.rvs(2000, rng=1), lambda t: 1 - reliability(t)).pvalue > 0.01
    assert f"{kind.__name__}(initial=10.0" in repr(model)
    assert model == twin == pickle.loads(pickle.dumps(model)) != worn(kind(initial=11))
    assert hash(model) == hash(twin)


@pytest.fixture(scope="module")
def plain():
    """The same curve with its table written into the formula, where nothing can slice it."""

    @dataclass(frozen=True, kw_only=True)
    class Plain(Tabulated):
        table = property(lambda self: (AGES, SHARES))

    data = ss.simulate(worn(Plain(initial=10)), ss.PlanI(units=40, end=12), rng=1)
    return data, inferences(Plain, data)


def inferences(kind, data):
    fit = ss.fit(worn(kind(), rate=None), data)
    study = ss.study(worn(kind(initial=10)), ss.PlanI(units=30), 8, methods=["wald"], rng=1)
    boot = ss.bootstrap(fit, 20, rng=1)
    return np.r_[fit.params, fit.bse, boot.bse, study.select_dtypes("number").to_numpy().ravel()]


@pytest.mark.parametrize("kind", KINDS)
def test_where_a_table_is_kept_changes_no_fit_bootstrap_or_study(kind, plain):
    data, expected = plain
    assert inferences(kind, data) == approx(expected, rel=1e-5, nan_ok=True)


@dataclass(frozen=True, kw_only=True)
class Uncompared(Tabulated):
    table: np.ndarray = field(compare=False)


@dataclass(frozen=True, kw_only=True)
class Passed(Tabulated):
    given: InitVar[np.ndarray]

    def __post_init__(self, given):
        object.__setattr__(self, "table", given)


@pytest.mark.parametrize(
    ("kind", "name"), [(InTuple, "table"), (Uncompared, "table"), (Passed, "given")]
)
def test_models_with_different_tables_never_share_a_simulation(kind, name):
    for share in (1.0, 0.2):
        strength = kind(initial=10, **{name: np.array([[0, 1], [share, share]])})
        with pytest.warns(ss.FitWarning, match="simulat"):
            found = worn(strength, healing=1e-9).sf(3)
        assert found == approx(stats.skellam.cdf(0, 3, 10 * share), abs=0.01)


def test_a_setup_that_cannot_take_arrays_is_named():
    @dataclass(frozen=True, kw_only=True)
    class ScalarsOnly(SetUpFromParameter):
        def __post_init__(self):
            object.__setattr__(self, "half", float(self.initial or 1) / 2)

    with pytest.raises(ss.ModelError, match=r"ScalarsOnly\.__post_init__ failed"):
        ss.fit(worn(ScalarsOnly()), ss.simulate(worn(5), ss.PlanI(units=20), rng=1))


@dataclass(frozen=True, kw_only=True)
class Staged(ss.Distribution):
    scale: float = ss.positive(size=1)
    stages: np.ndarray

    def to_scipy(self):
        return stats.gamma(self.stages.sum(), scale=self.scale)


def test_a_distribution_may_hold_an_array():
    times = np.array([1.0, 2, 4, 5, 8])
    fit = ss.fit(Staged(stages=np.array([1.0, 2])), ss.Lifetimes(time=times, failed=[True] * 5))
    assert fit.params["scale"] == approx(times.mean() / 3)


@dataclass(frozen=True, kw_only=True)
class Polynomial(ss.WearPath):
    rate: float = ss.positive(time=-1)
    coefficients: np.ndarray

    def at(self, time):
        return sum(c * (self.rate * time) ** (k + 1) for k, c in enumerate(self.coefficients))


def test_a_path_may_hold_an_array():
    effect, shares = ss.Lognormal(mu=0, sigma=0.3), [0.1, 0.5, 0.9]
    own = ss.DegradationPath(Polynomial(rate=2, coefficients=np.ones(2)), effect, threshold=9)
    same = ss.DegradationPath(lambda t: 2 * t + 4 * t**2, effect, threshold=9)
    assert own.ppf(shares) == approx(same.ppf(shares))
