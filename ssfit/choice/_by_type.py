"""Which types of shock earn a cause of their own.

Fitting every choice of types would take far too long, so they are screened under a simpler model
whose likelihood is concave. A unit's hazard is a Weibull one, plus for each type

    a times the sum over its shocks of exp(-fading * the time since each),

with the fading on a grid. Types enter one at a time, while they gain enough in log-likelihood.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ssfit._types import FloatArray
from ssfit.data._columns import type_key
from ssfit.data._observations import Observations, Outcome
from ssfit.data._records import Records
from ssfit.models._competing import CompetingRisks
from ssfit.models._mixed._model import MixedShock
from ssfit.optimize._problem import Problem
from ssfit.optimize._single import rough_optimum
from ssfit.parts._arrivals import Arrivals, Poisson
from ssfit.parts._gamma_laws import Exponential
from ssfit.parts._location_scale import Weibull
from ssfit.parts._poisson import MixedPoisson, PowerLawPoisson
from ssfit.parts._settings import free_parameters

# A type with fewer shocks than this can only be pooled.
_FEWEST_SHOCKS = 10
# More causes than this would make every later question slow, so further types are pooled.
_MOST_CAUSES = 5
# The fadings that are tried, times the typical span for which a unit was watched.
_FADINGS = np.r_[0, np.geomspace(1, 1024, 6)]
# The gain in log-likelihood that earns a parameter at p = 0.01, and at p = 0.05.
_EARNED, _CLEAR = 3.32, 1.92
_STEPS_OF_EM = 60


class _Terms(NamedTuple):
    """Terms of the hazard: their values at each failure, and their integrals over all units."""

    values: FloatArray
    integrals: FloatArray

    def llf(self, frequency: FloatArray) -> float:
        """The log-likelihood at the best coefficients, which EM finds."""
        shapes = self.values / np.maximum(self.integrals, 1e-300)[:, None]
        failures = np.full(len(shapes), frequency.sum() / len(shapes))
        for _ in range(_STEPS_OF_EM):
            failures = failures * (shapes @ (frequency / (failures @ shapes)))
        return float(frequency @ np.log(failures @ shapes))

    def plus(self, other: "_Terms", row: int) -> "_Terms":
        return _Terms(
            np.vstack([self.values, other.values[row]]), np.r_[self.integrals, other.integrals[row]]
        )


class _Screen:
    """The failures of some records, and the terms that have entered so far."""

    def __init__(self, rows: Observations) -> None:
        self.rows, self.frequency = rows, rows.frequency[rows.failed]
        self.span = rows.mean(rows.time_counted)[0]
        time = rows.time / rows.time.max()
        entry = 0 * time if rows.entry is None else rows.entry / rows.time.max()
        # A sum of Weibull hazards leaves no course by age for a type to stand in for.
        shapes = np.array([[0.5], [1], [2], [4], [8]])
        values = shapes * time[rows.failed] ** (shapes - 1) / rows.time.max()
        self.terms = _Terms(values, (time**shapes - entry**shapes) @ rows.frequency)
        self.llf = self.terms.llf(self.frequency)

    def of_types(self, types: Sequence[int]) -> _Terms:
        """The term of these types pooled, for each fading."""
        rows = self.rows
        assert rows.episodes is not None
        shocks = rows.episodes.where(np.isin(rows.episodes.type, types))
        fading = np.maximum(_FADINGS, 1e-9)[:, None] / self.span
        lag = rows.time[shocks.row] - shocks.end
        unwatched = (
            0 * lag if rows.entry is None else np.maximum(rows.entry[shocks.row] - shocks.end, 0)
        )
        integrals = np.exp(-fading * unwatched) * -np.expm1(-fading * (lag - unwatched)) / fading
        # A type whose every shock ended its unit has no integral, but no more than this is claimed.
        integrals = np.maximum(integrals, 1 / fading[-1]) @ rows.frequency[shocks.row]
        return _Terms(shocks.sums(np.exp(-fading * lag))[:, rows.failed], integrals)

    def gains(self, term: _Terms) -> FloatArray:
        each = (self.terms.plus(term, row).llf(self.frequency) for row in range(_FADINGS.size))
        return np.fromiter(each, float) - self.llf

    def enter(self, term: _Terms) -> bool:
        """Add the term at its best fading, and say whether its harm clearly fades."""
        gains = self.gains(term)
        self.terms = self.terms.plus(term, int(gains.argmax()))
        self.llf += gains.max()
        return bool(gains.max() > gains[0] + _CLEAR)


def _screened(rows: Observations, counts: dict[int, float]) -> dict[tuple[int, ...], bool]:
    """The types of each cause, and whether its harm fades. It is empty if one pool does as well."""
    screen = _Screen(rows)
    pooled = screen.llf + screen.gains(screen.of_types(list(counts))).max()
    terms = {(k,): screen.of_types([k]) for k, count in counts.items() if count >= _FEWEST_SHOCKS}
    # Among many harmless types, one would seem to do harm by chance.
    needed = _EARNED + np.log(max(len(terms), 2) / 2)
    causes: dict[tuple[int, ...], bool] = {}
    pool: tuple[int, ...] = ()
    while terms:
        gains = {types: screen.gains(term).max() for types, term in terms.items()}
        terms = {types: term for types, term in terms.items() if gains[types] > needed}
        if len(causes) == _MOST_CAUSES:
            pool = tuple(k for (k,) in terms)
            break
        if terms:
            best = max(terms, key=gains.__getitem__)
            causes[best] = screen.enter(terms.pop(best))
    rare = tuple(k for k, count in counts.items() if count < _FEWEST_SHOCKS)
    if rare and screen.gains(screen.of_types(rare)).max() > needed:
        pool += rare
    if pool:
        causes[pool] = screen.enter(screen.of_types(pool))
    return causes if screen.llf > pooled + _CLEAR * (len(causes) - 1) else {}


def cause_for_each_type(data: Records, arrivals: Arrivals | None) -> tuple[Any, list[str]]:
    """A model and the reasons for it. The model is None where the types earn no causes."""
    rows, names = data._observations(), [*data._shock_types, ""]
    if len(names) < 3 or rows.episodes is None or not rows.failed.any():
        return None, []
    codes, index = np.unique(rows.episodes.type, return_inverse=True)
    counts = dict(
        zip(codes.tolist(), np.bincount(index, rows.frequency[rows.episodes.row]), strict=True)
    )
    recorded = {type_key(name): name for name in filter(None, data._causes())}
    causes: dict[tuple[int, ...], bool]
    if recorded:
        causes = {(k,): True for k in counts if type_key(names[k]) in recorded}
    else:
        causes = _screened(rows, counts)
    if not causes:
        return None, [
            "The types of shock are pooled, since the data do not show that their harms differ."
        ]

    lives, taken = {}, dict.fromkeys((type_key(names[k]) for k in counts), None)
    for types, fades in causes.items():
        name = names[types[0]].replace(".", " ") or "untyped" if len(types) == 1 else "pooled types"
        name = recorded.pop(type_key(name), name)
        lives[name] = _jumps(rows.with_only(np.isin(rows.episodes.type, types)), arrivals, fades)
        taken |= {type_key(names[k]): name for k in types}
    background = "background" if "other" in map(type_key, lives) else "other"
    model = CompetingRisks(**lives, **dict.fromkeys(recorded.values() or [background], Weibull()))

    def listed(types: Iterable[int]) -> str:
        return ", ".join(repr(names[k] or "untyped") for k in types)

    own = [types[0] for types in causes if len(types) == 1]
    dropped = [k for k in counts if taken[type_key(names[k])] is None]
    rare = [k for k in dropped if counts[k] < _FEWEST_SHOCKS]
    groups = {
        "raise the hazard, each by a cause of its own, beside a Weibull life": own,
        "are pooled in one cause, as too rare or too slight for their own": [
            k for x in causes if len(x) > 1 for k in x
        ],
        "are dropped, since the data show no harm beyond that of the others": [
            k for k in dropped if k not in rare
        ],
        "are dropped, as too rare to judge": rare,
    }
    reasons = [f"These types of shock {what}: {listed(x)}." for what, x in groups.items() if x]
    return model._changed(_types=tuple(taken.items())), reasons


def _jumps(rows: Observations, arrivals: Arrivals | None, fades: bool) -> MixedShock:
    """Jumps in the hazard, with the arrivals that these shocks support."""

    def support(kind: Arrivals) -> float:
        assert rows.episodes is not None
        seen = rows.replace(episodes=kind._usable_times(rows.episodes, rows.time, False))
        problem = Problem(kind, seen.censored(), exact=False)
        return problem.value(rough_optimum(problem))[0] - _EARNED * len(free_parameters(kind))

    kinds = [Poisson(), MixedPoisson(), PowerLawPoisson(), PowerLawPoisson(dispersion=None)]
    with np.errstate(all="ignore"):
        return MixedShock(
            arrivals or max(kinds, key=support),
            threshold=np.inf,
            hazard_jump=Exponential(),
            fatal=None if (rows.outcome == Outcome.SHOCK).any() else 0.0,
            fading=None if fades else 0.0,
        )
