"""The audit's cells: a true model, and a test of it, both drawn at random."""

from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

import ssfit as ss
from ssfit.models._interface import mechanism_of
from ssfit.models._shock_types import has_several_types
from ssfit.parts._settings import free_parameters

UNITS = (10, 20, 50, 150, 500, 2000)
# A test is made long enough for about this many failures.
FEWEST_FAILURES = 6
SPEED, SLOPE = {"speed": "log(load)"}, "speed[log(load)]"


def weibull(u, scale=50):
    return ss.Weibull(shape=u(0.8, 5), scale=scale)


def shocks(u):
    """From 4 to 20 by the age of 50."""
    return ss.Poisson(rate=u(0.08, 0.4))


def damaged(u, arrivals=None, law=None, fades=True):
    """A unit's typical damage meets its strength at the age of about 50."""
    arrivals, decay, shape = arrivals or shocks(u), u(0.7, 4) * fades, u(0.2, 4)
    each = float(np.exp(-decay) / arrivals.mean_count(50))
    damage = law(each) if law else ss.Gamma(shape=shape, scale=each / shape)
    strength = ss.ExponentialStrength(initial=1, rate=decay / 50) if fades else 1
    return ss.CumulativeDamage(arrivals, damage, strength)


def lognormal_damage(u):
    return damaged(u, law=lambda each: ss.Lognormal(mu=np.log(each) - 0.3, sigma=u(0.5, 1)))


def extreme(u):
    strength = ss.ExponentialStrength(initial=1, rate=u(0.01, 0.04))
    return ss.ExtremeShock(shocks(u), ss.Exponential(scale=u(0.1, 0.2)), strength)


def hazard_jumps(u):
    jump = ss.Exponential(scale=u(0.002, 0.01))
    return ss.MixedShock(shocks(u), threshold=np.inf, hazard_jump=jump, fatal=u(0.005, 0.04))


def fading_jumps(u):
    jump, fading = ss.Exponential(scale=u(0.02, 0.06)), u(0.1, 0.4)
    return ss.MixedShock(shocks(u), threshold=np.inf, hazard_jump=jump, fading=fading)


def rising_rates(u):
    arrivals = ss.PowerLawPoisson(rate=0.08, exponent=u(1.2, 2.5), dispersion=u(0.2, 1))
    return ss.MixedShock(arrivals, threshold=np.inf, hazard_jump=ss.Exponential(scale=0.004))


def mixture(u):
    weak, share = ss.Weibull(shape=u(1, 3), scale=u(5, 15)), u(0.2, 0.5)
    return ss.Mixture([weak, ss.Lognormal(mu=4, sigma=u(0.15, 0.4))], [share, 1 - share])


def linear_strength(u):
    arrivals, shape, lost = shocks(u), u(0.3, 3), u(0.3, 0.8)
    damage = ss.Gamma(shape=shape, scale=(1 - lost) / float(arrivals.mean_count(50)) / shape)
    return ss.CumulativeDamage(arrivals, damage, ss.LinearStrength(initial=1, rate=lost / 50))


def random_strength(u):
    model = damaged(u)
    initial = ss.Lognormal(mu=0, sigma=u(0.15, 0.6))
    return replace(model, strength=replace(model.strength, initial=initial))


def inverse_gaussian(u):
    return wear(ss.InverseGaussianProcess(drift=0.2, shape=u(0.05, 0.5)))


def two_causes(u):
    return ss.CompetingRisks(early=ss.Exponential(scale=u(80, 400)), late=weibull(u))


def background(u):
    return ss.CompetingRisks(shocks=damaged(u, fades=False), other=weibull(u, u(50, 150)))


def two_types(u):
    lasting = ss.MixedShock(shocks(u), threshold=np.inf, hazard_jump=ss.Exponential(scale=0.002))
    return ss.CompetingRisks(trip=fading_jumps(u), leak=lasting)


def wear(process):
    return ss.DegradationProcess(process, threshold=10)


def random_drift(u):
    return wear(ss.WienerProcess(drift=ss.Normal(mu=0.2, sigma=u(0.01, 0.04)), sigma=u(0.1, 0.3)))


def path(u):
    speed = ss.Lognormal(mu=0, sigma=u(0.15, 0.5))
    line = ss.LinearPath(rate=0.2)
    return ss.DegradationPath(line, speed, threshold=10, form="multiplicative", noise=u(0.1, 0.5))


# Each model: its share of the samples, smaller if it is slow, and a truth. `u(low, high)` is a
# random number, uniform on the log scale. A new model joins by one line.
MODELS = {
    "exponential": (1, lambda u: ss.Exponential(scale=50)),
    "weibull": (1, weibull),
    "lognormal": (1, lambda u: ss.Lognormal(mu=4, sigma=u(0.2, 1))),
    "log-logistic": (1, lambda u: ss.LogLogistic(shape=u(2, 8), scale=50)),
    "gamma": (0.5, lambda u: ss.Gamma(shape=u(0.8, 8), scale=20)),
    "normal": (1, lambda u: ss.Normal(mu=50, sigma=u(3, 8))),
    "mixture": (0.25, mixture),
    "limited": (1, lambda u: ss.LimitedFailure(weibull(u), fraction=1 - u(0.05, 0.7))),
    "shifted": (1, lambda u: ss.Shifted(ss.Weibull(shape=u(1.3, 4), scale=40), location=u(5, 40))),
    "two-causes": (1, two_causes),
    "damage": (0.25, damaged),
    "constant-strength": (0.25, lambda u: damaged(u, fades=False)),
    "linear-strength": (0.15, linear_strength),
    "mixed-poisson": (
        0.15,
        lambda u: damaged(u, ss.MixedPoisson(rate=0.2, dispersion=u(0.1, 0.5))),
    ),
    "power-law": (0.15, lambda u: damaged(u, ss.PowerLawPoisson(rate=0.1, exponent=u(0.8, 1.6)))),
    "renewal": (0.1, lambda u: damaged(u, ss.Renewal(ss.Gamma(shape=u(0.7, 3), scale=3)))),
    "lognormal-damage": (0.05, lognormal_damage),
    "extreme": (0.15, extreme),
    "hazard-jumps": (0.5, hazard_jumps),
    "background": (0.1, background),
    "gamma-process": (0.5, lambda u: wear(ss.GammaProcess(shape=u(0.2, 2), scale=0.25))),
    "inverse-gaussian": (0.5, inverse_gaussian),
    "wiener": (1, lambda u: wear(ss.WienerProcess(drift=0.2, sigma=u(0.1, 0.5)))),
    "random-drift": (0.25, random_drift),
    "path": (0.25, path),
    "fading-jumps": (0.25, fading_jumps),
    "rising-rates": (0.25, rising_rates),
    "step-stress": (1, weibull),
    "random-strength": (0.05, random_strength),
    "two-types": (0.25, two_types),
}


@dataclass(frozen=True)
class Cell:
    name: str
    # The life that is asked about, and what is simulated: the same, or a regression through it.
    life: Any
    simulated: Any
    plan: Any
    # The share of those that can fail which have failed by the end of the test.
    reached: float
    # False if the cause of each failure goes unrecorded.
    causes: bool | None = None
    # "history" if the times of the shocks are recorded.
    kind: str | None = None

    @property
    def stepped(self):
        return self.name.startswith("step-stress")

    def age(self, share):
        """The age by which this share of the units that can fail have done so."""
        return float(self.life.ppf(share * self.life.cdf(np.inf)))

    def fit(self, rng):
        data = ss.simulate(self.simulated, self.plan, kind=self.kind, causes=self.causes, rng=rng)
        if self.simulated is self.life:
            return ss.fit(to_fit(self.life), data)
        return ss.fit(to_fit(self.life), data, formulas=SPEED).at(load=1)


def to_fit(life):
    """The model with every parameter left out that the data can identify."""
    free = life._freed()
    return replace(free, path=life.path) if isinstance(life, ss.DegradationPath) else free


def params_of(life):
    """At a load of 1, a unit has this life. Its clock runs in proportion to the load."""
    params = {s.name: s.value for s in life._settings() if s.name in free_parameters(to_fit(life))}
    return params | {SLOPE: 1}


def with_loads(life):
    """Half of the units bear a load at which their clock runs half again as fast."""
    return ss.Regression(to_fit(life), SPEED, {"load": [1, 1.5]}, params_of(life))


def with_steps(life, end):
    """Each unit goes up through three loads, all above 1: half of them early, and half late."""
    steps = {
        "profile": ["early"] * 3 + ["late"] * 3,
        "start": end * np.array([0, 1 / 3, 1 / 2, 0, 5 / 6, 11 / 12]),
        "load": [2, 4, 8] * 2,
    }
    profiles = {"profile": ["early", "late"]}
    return ss.Regression(to_fit(life), SPEED, profiles, params_of(life), steps=steps)


def cell_of(model, number, seed):
    """A model's cells take turns through the sizes. All else is left to chance."""
    rng = np.random.default_rng([seed, number, *model.encode()])
    life = MODELS[model][1](lambda low, high: float(low * (high / low) ** rng.random()))
    units = UNITS[(number + seed + list(MODELS).index(model)) % len(UNITS)]
    read = isinstance(life, ss.DegradationProcess | ss.DegradationPath)
    renewals = isinstance(getattr(life, "arrivals", None), ss.Renewal)
    typed = has_several_types(life)
    watches = ["complete", "censored", "inspected"][: 3 - (renewals or typed)]
    watch = "read" if read else rng.choice(watches)
    late, loaded = rng.random() < 0.3 and not read, rng.random() < 0.3

    can_fail = float(life.cdf(np.inf))
    least = np.clip(FEWEST_FAILURES / units / can_fail, 0.1, 0.9)
    reached = 0.999 if watch == "complete" else rng.uniform(least, 0.9)
    first, entered, end = life.ppf(can_fail * reached * np.array([1 / 6, 1 / 3, 1])).tolist()
    if stepped := model == "step-stress":
        first, entered, end, loaded = first / 4, entered / 4, end / 4, False
    # Under the greater load, a strength that runs out may leave no unit to enter so late.
    late = late and not (loaded and life.sf(1.5 * entered) == 0)
    entry = np.resize(np.linspace(0, entered, 5), units) if late else None
    if watch in ("complete", "censored"):
        plan = ss.PlanI(units=units, end=end, entry=entry)
    else:
        inspections = np.linspace(end / 6 if read else first, end, rng.integers(4, 9))
        plan = ss.PlanII(units=units, inspections=inspections, entry=entry)
    unknown = isinstance(life, ss.CompetingRisks) and rng.random() < 0.5
    facts = [model, f"{units} units", watch, *["late"] * late, *["loads"] * loaded]
    counts = mechanism_of(life) is not None and not renewals
    timed = counts and watch != "inspected" and (rng.random() < 0.5 or typed)
    if counts and late and rng.random() < 0.6:
        plan = replace(plan, counted_from="entry")
        facts.append("counted from entry")
    facts += ["timed"] * timed
    name = ", ".join([*facts, *["causes unknown"] * unknown])
    simulated = with_steps(life, end) if stepped else with_loads(life) if loaded else life
    causes, kind = False if unknown else None, "history" if timed else None
    return Cell(name, life, simulated, plan, reached, causes, kind)


# The designs whose limits are hardest to get right: the model, and the words in a cell's name.
HARD = (
    ("mixture", "2000 units, censored, late"),
    ("mixture", "500 units, inspected, late"),
    ("shifted", "50 units, censored, late, loads"),
    ("shifted", "20 units, inspected, loads"),
)


def hard_cells(count, seed):
    """So many cells of each such design, as the model and the number of each."""
    for model, words in HARD:
        numbers = (k for k in range(10**6) if cell_of(model, k, seed).name == f"{model}, {words}")
        yield from ((model, number) for number in islice(numbers, count))
