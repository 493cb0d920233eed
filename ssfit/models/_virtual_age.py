"""Repairs that restore some of a machine's age.

See Kijima, *Some Results for Repairable Systems with General Repair*. With H the cumulative hazard
of a new machine, one whose virtual age is v runs a further time x without repair with the chance

    exp(H(v) - H(v + x)).

That repair leaves it at the virtual age

    (1 - restoration) (v + x)    if it acts on all of the age (Kijima's type II), or
    v + (1 - restoration) x      if it acts on what was gained since the last repair (type I).
"""

from dataclasses import dataclass, field
from functools import cache
from itertools import cycle
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from ssfit._errors import ModelError
from ssfit._past import Episodes, Past
from ssfit._types import FloatArray, IntArray
from ssfit.models._competing import as_life
from ssfit.numerics._batch import chunks
from ssfit.numerics._roots import bisect, nearby_crossing
from ssfit.numerics._rows import ranges
from ssfit.parts._arrivals import Arrivals, Stream
from ssfit.parts._gamma_laws import Exponential, Gamma
from ssfit.parts._lifetime import Lifetime
from ssfit.parts._location_scale import LogLogistic, Lognormal, Weibull
from ssfit.parts._parameters import FRACTION, Param, Parameter
from ssfit.parts._renewals import NotPoisson, Renewal
from ssfit.parts._settings import batched_parameters, free_parameters

_MEMORIES = {"all": "its virtual age", "last": "the age gained since the last repair"}
# A mean count is taken over so many simulated futures, which leave an error of about 0.05%. For
# many machines or many models at once it is over fewer, which leave about 0.5%.
FUTURES, FEW_FUTURES = 4096, 128
# A future is followed repair by repair for so many, or a quarter as many if futures are few.
_MOST_REPAIRS = 512
# After that, each step stands for this share of the repairs so far, up to a last count.
_STRIDE, _LAST_COUNT = 1 / 24, 1e9


@dataclass(frozen=True, init=False)
class VirtualAge(NotPoisson):
    """Repairs that come at the hazard of a `lifetime`, at an age that each repair sets back.

    The log has to begin when each machine was new or overhauled, since its virtual age depends on
    every earlier repair. Repairs at one instant set the age back once.

    Parameters
    ----------
    lifetime : distribution
        Of the time to a new machine's first repair.
    restoration : float, optional
        The share of the age that a repair removes: 0 is as bad as old, and 1 as good as new.
    memory : {"all", "last"}
        Whether that is a share of all the virtual age, or of what was gained since the last repair.

    Examples
    --------
    >>> truth = ss.VirtualAge(ss.Weibull(shape=3, scale=10), restoration=0.5)
    >>> records = ss.simulate(truth, ss.PlanI(units=200, end=30), rng=1)
    >>> ss.fit(ss.VirtualAge(ss.Weibull()), records).params.round(1).tolist()
    [3.0, 10.0, 0.5]
    """

    lifetime: Lifetime
    restoration: Param = field(
        default=None, kw_only=True, metadata={"parameter": Parameter(FRACTION, role="restoration")}
    )
    memory: str = field(default="all", kw_only=True)
    _forgets_the_last = False
    _holds_lifetimes = True
    _only_alone = True

    def __init__(
        self, lifetime: Any, restoration: float | None = None, memory: str = "all"
    ) -> None:
        life = as_life(lifetime, "The lifetime")
        trial = life._linked({name: np.zeros(()) for name in free_parameters(life)})
        with np.errstate(all="ignore"):
            at_once = trial._tails(np.zeros(1)).below.item() > np.log(1e-6) and trial is life
        if not life._is_plain_life or getattr(life, "_is_discrete", False) or at_once:
            raise ModelError(
                "VirtualAge needs a continuous law of positive times to failure, such as "
                f"ss.Weibull(), not {lifetime!r}."
            )
        if restoration is not None:
            if isinstance(restoration, bool) or not (
                isinstance(restoration, Real) and 0 <= float(restoration) <= 1
            ):
                raise ModelError(f"VirtualAge: restoration must be 0 to 1, not {restoration!r}.")
            restoration = float(restoration)
        if not isinstance(memory, str) or memory not in _MEMORIES:
            raise ModelError(f'VirtualAge: memory must be "all" or "last", not {memory!r}.')
        self.__dict__.update(lifetime=life, restoration=restoration, memory=memory)

    def _describe(self) -> str:
        return (
            f"at the hazard of {self.lifetime._describe()}, at a machine's virtual age. Each one "
            f"removes a share of {_MEMORIES[self.memory]}"
        )

    def _is_quick(self) -> bool:
        return self.lifetime._is_quick()

    # The likelihood.

    def _require_late_counts(self) -> None:
        raise ModelError(
            "VirtualAge needs every repair since a machine was new or overhauled. In a log that "
            "begins late, or has gaps, the virtual age is unknown. Use ss.PowerLawPoisson(), or "
            "keep the machines that were watched from new."
        )

    def _usable_times(self, shocks: Episodes, ends: FloatArray, thinned: bool) -> Episodes:
        life = self.lifetime
        constant = isinstance(life, Gamma | Weibull) and life.shape == 1
        if self.restoration is None and (constant or isinstance(life, Exponential)):
            raise ModelError(
                "This lifetime's hazard does not change with age, so a repair has nothing to "
                "restore. Use ss.Poisson(), or ss.VirtualAge(ss.Weibull())."
            )
        return Arrivals._usable_times(self, shocks, ends, thinned)

    def _ages_at_repairs(self, repairs: Episodes) -> tuple[FloatArray, FloatArray]:
        """The virtual age just before each repair, and just after it."""
        gap, kept = repairs.gap, 1 - self._take(repairs.row).restoration
        place = np.arange(gap.size)
        first, tied = place == repairs.starts[repairs.row], gap == 0
        if self.memory == "last":
            after = kept * repairs.end
        else:
            carried = np.where(first, 0.0, np.where(tied, 1.0, kept))
            after = _recurrence(carried, kept * gap)
        before = np.where(first, 0.0, np.roll(after, 1, axis=-1)) + gap
        if tied.any():
            before = before[..., np.maximum.accumulate(np.where(tied & ~first, 0, place))]
        return before, after

    def _state(self, past: Past) -> tuple[FloatArray, FloatArray]:
        """Each machine's virtual age after its last repair, and the time that it has run since."""
        repairs = past.episodes
        if repairs is None or not repairs.end.size:
            return 0 * past.until, past.until
        last = np.diff(repairs.row, append=-1) != 0
        left_at = repairs.sums(last * self._ages_at_repairs(repairs)[1])
        return left_at, past.until - repairs.sums(last * repairs.end)

    def _log_times(self, past: Past, log_recorded: FloatArray | float = 0.0) -> FloatArray:
        """Each repair gives f(age before it) / S(age after it), and the record's end S(its age)."""
        repairs = past.episodes
        assert repairs is not None
        before, after = self._ages_at_repairs(repairs)
        last, life = np.diff(repairs.row, append=-1) != 0, self.lifetime._take(repairs.row)
        now = past.until - repairs.sums(last * (repairs.end - after))
        # A second repair at one instant adds only its hazard.
        after = np.where(repairs.gap == 0, before, after)
        each = life._log_pdf(before) - life._log_sf(after)
        return repairs.sums(each) + self.lifetime._log_sf(np.maximum(now, 0))

    def _chances_of_gaps(self, repairs: Episodes, end: FloatArray) -> FloatArray:
        """For each repair, the chance of a shorter wait, given that it came before the `end`."""
        before, life = self._ages_at_repairs(repairs)[0], self.lifetime._take(repairs.row)
        start, latest = np.maximum(before - repairs.gap, 0), before + end - repairs.end
        at_start, at_repair, at_end = map(life._log_sf, (start, before, latest))
        return np.expm1(at_repair - at_start) / np.expm1(at_end - at_start)

    # The future.

    def _next_repair(
        self, left_at: FloatArray, run: Any, hazard: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """From a `_state`: the wait until so much hazard has passed, and the age that is left."""
        age, kept = left_at + run, 1 - self.restoration
        wait = np.fmax(_age_at(self.lifetime, hazard - self.lifetime._log_sf(age)) - age, 0)
        return wait, left_at + kept * (run + wait) if self.memory == "last" else kept * (age + wait)

    def _stream(self, units: int, rng: np.random.Generator, share: float = 1.0) -> Stream:
        clock, age = np.zeros((2, units))

        def following(active: IntArray, shocks: int) -> FloatArray:
            times = np.empty((shocks, active.size))
            for row, hazard in enumerate(rng.standard_exponential(times.shape)):
                wait, age[active] = self._next_repair(age[active], 0, hazard)
                times[row] = clock[active] = clock[active] + wait
            return times

        return following

    def mean_count(self, time: ArrayLike) -> Any:
        return self._evaluated(self._expected, time)

    def _expected(self, time: FloatArray) -> FloatArray:
        if batched_parameters(self):
            each, (span,), shape = self._flattened(time)
            return each._to_come(None, span, np.ones(1), FEW_FUTURES)[0].reshape(shape)
        times, place = np.unique(time, return_inverse=True)
        mean = self._to_come(None, np.ones(1), times, FUTURES)[0]
        return mean[place.ravel()].reshape(np.shape(time))

    def _log_intensity(self, time: FloatArray) -> FloatArray:
        early, late = self._expected(np.multiply.outer([0.95, 1.05], time))
        return np.log((late - early) / (0.1 * time))

    def rate_at(self, time: ArrayLike) -> Any:
        return np.exp(self._evaluated(self._log_intensity, time))

    def _time_of(self, count: FloatArray) -> FloatArray:
        """Roughly: as if repairs restored nothing."""
        return _age_at(self.lifetime, count)

    def _to_come(
        self, past: Past | None, span: FloatArray, shares: FloatArray, futures: int
    ) -> tuple[FloatArray, FloatArray]:
        """The repairs to come, for a row of machines that have these pasts, or are new.

        Returned are the mean count N by each rising share of the span, shaped (shares, cases), and
        the mean of N (N - 1) over the whole span.
        """
        state, found = np.array(self._state(past) if past else (0 * span, 0 * span)), []
        for some in chunks(span.size, 2**19 // (futures * shares.size) + 1):
            own = self._take(np.arange(span.size)[some])
            with np.errstate(all="ignore"):
                found.append(_simulated(own, state[:, some], span[some], shares, futures))
        mean, pairs = zip(*found, strict=True)
        return np.concatenate(mean, axis=-1), np.concatenate(pairs)


def as_virtual_age(arrivals: Any) -> VirtualAge | None:
    """The same arrivals as a `VirtualAge`, if they are one. Renewals restore all of the age."""
    if isinstance(arrivals, Renewal) and arrivals._has_density():
        return VirtualAge(Weibull(), 1.0)._changed(lifetime=arrivals.gap)
    return arrivals if isinstance(arrivals, VirtualAge) else None


def _recurrence(factor: FloatArray, term: FloatArray) -> FloatArray:
    """x[k] = factor[k] x[k - 1] + term[k] along the last axis, in steps that double in length."""
    factor, term = (x.copy() for x in np.broadcast_arrays(factor, term))
    step = 1
    while step < term.shape[-1] and (factor > 1e-17).any():
        term[..., step:] += factor[..., step:] * term[..., :-step]
        factor[..., step:] = factor[..., step:] * factor[..., :-step]
        step *= 2
    return term


def _age_at(life: Any, hazard: FloatArray) -> FloatArray:
    """The age at which the cumulative hazard reaches a value, however large that is."""
    if isinstance(life, Weibull):
        return life.scale * hazard ** (1 / life.shape)
    if isinstance(life, Lognormal | LogLogistic):
        return life._at_score(-special.ndtri_exp(-hazard))
    life, (hazard,), shape = life._flattened(hazard)
    age = life._ppf(-np.expm1(-np.minimum(hazard, 15)))
    # Beyond that, the chance of having failed is too close to 1 to keep its digits.
    if (far := np.flatnonzero((hazard > 15) & (age < np.inf))).size:
        age[far] = _far_age_at(life._take(far), hazard[far], age[far])
    return age.reshape(shape)


def _far_age_at(life: Any, hazard: FloatArray, earlier: FloatArray) -> FloatArray:
    """The same by secant steps, or where they fail by bisection from an `earlier` age."""

    def excess(age: FloatArray, cases: IntArray) -> FloatArray:
        return np.log(-life._take(cases)._log_sf(age) / hazard[cases])

    age = nearby_crossing(excess, earlier * hazard / -life._log_sf(earlier))
    if (rest := np.flatnonzero(np.isnan(age))).size:
        start = earlier[rest]
        age[rest] = bisect(lambda x: ~(excess(x, rest) < 0), start, 1e30 * start, within=1e-10)
    return age


@cache
def _hazards_between_repairs(futures: int) -> FloatArray:
    """Standard exponentials (repairs, futures), spread evenly by Sobol's sequence."""
    repairs = _MOST_REPAIRS if futures > FEW_FUTURES else _MOST_REPAIRS // 4
    return np.ascontiguousarray(-np.log1p(-stats.qmc.Sobol(repairs, rng=0).random(futures).T))


def _simulated(
    model: VirtualAge, start: FloatArray, span: FloatArray, shares: FloatArray, futures: int
) -> tuple[FloatArray, FloatArray]:
    """`VirtualAge._to_come`, from the hazard that each future has met by each time.

    Its mean is the mean count, and it is smooth in time and in the parameters. The mean of
    N (N - 1) is that of twice the hazard met after each repair, summed over the repairs.
    """
    hazards, cases = _hazards_between_repairs(futures), span.size
    case, future = np.indices((cases, futures)).reshape(2, -1)
    (left_at, run), (clock, met) = start[:, case], np.zeros((2, case.size))
    mean, pairs = np.zeros(shares.size * cases), np.zeros(cases)
    # The first of the shares that each future has still to reach.
    due = np.zeros(case.size, dtype=int)
    for number, hazard in enumerate(hazards):
        wait, after = model._take(case)._next_repair(left_at, run, hazard[future])
        age, run = left_at + run, 0
        reached = np.searchsorted(shares, (clock + wait) / span[case], side="right")
        if beyond := number == len(hazards) - 1:
            reached[:] = shares.size
        which = np.repeat(np.arange(case.size), reached - due)
        share, own = ranges(due, reached - due), case[which]
        time, life = shares[share] * span[own], model.lifetime._take(own)
        gain: Any = life._log_sf(age[which]) - life._log_sf(age[which] + time - clock[which])
        if beyond:
            gain = _later_counts(model, number, case, left_at, own, time - clock[which])
        gain = np.nan_to_num(gain, nan=0, posinf=1e100)
        mean += np.bincount(share * cases + own, met[which] + gain, mean.size)
        ends, goes_on = share == shares.size - 1, reached < shares.size
        pairs += np.bincount(own[ends], ((2 * number + beyond * gain) * gain)[ends], cases)
        pairs += np.bincount(case[goes_on], 2 * number * hazard[future[goes_on]], cases)
        if not goes_on.any():
            break
        state: Any = case, future, after, clock + wait, met + hazard[future], reached
        case, future, left_at, clock, met, due = (x[goes_on] for x in state)
    return mean.reshape(shares.size, cases) / futures, pairs / futures


def _later_counts(
    model: VirtualAge,
    so_far: int,
    case: IntArray,
    left_at: FloatArray,
    asked: IntArray,
    time: FloatArray,
) -> FloatArray:
    """The mean count in a further `time`, for the `asked` cases, after many repairs `so_far`.

    The futures of a case are by then much alike, so they go on together from their mean virtual
    age. One simulated repair gives the mean wait and the mean gain in age for a whole stride.
    """
    cases, place = np.unique(case, return_inverse=True)
    model, asked, longest = model._take(cases), np.searchsorted(cases, asked), np.zeros(cases.size)
    np.maximum.at(longest, asked, time)
    age: FloatArray = np.bincount(place, left_at) / np.bincount(place)
    gain = 0.0
    times, counts = [0 * longest], [0.0]
    for hazard in cycle(_hazards_between_repairs(FEW_FUTURES)):
        stride = _STRIDE * (so_far + counts[-1])
        # An age that is about to settle takes shorter strides, so as not to overshoot.
        settling = np.clip(0.1 / np.asarray(model.restoration), 1, stride)
        half = ((stride if model.memory == "last" else settling) - 1) / 2
        age = np.maximum(age + half * gain, 0)
        wait, after = model._next_repair(age, 0, hazard[:, None] / hazard.mean())
        gain = (after - age).mean(axis=0)
        age = after + half * gain
        times.append(times[-1] + stride * wait.mean(axis=0))
        counts.append(counts[-1] + stride)
        if counts[-1] > _LAST_COUNT or not (times[-1] < longest).any():
            break
    found = np.empty(time.size)
    groups = np.split(np.argsort(asked, kind="stable"), np.bincount(asked).cumsum()[:-1])
    for rows, own in zip(groups, np.nan_to_num(np.transpose(times), nan=np.inf), strict=False):
        found[rows] = np.interp(time[rows], own, counts)
    return found
