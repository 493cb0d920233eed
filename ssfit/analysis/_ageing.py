"""How a hazard moves, and whether a used unit is worse than a new one."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from ssfit._accuracy import noting
from ssfit._types import FloatArray
from ssfit.analysis._evidence import Bounds, as_lifetime, covering_times, cumulative_hazard, exactly
from ssfit.models._simulated import Simulated

_SHAPES = {(): "constant", (1,): "increasing", (-1,): "decreasing", (-1, 1): "bathtub"}
_SHAPES[1, -1] = "upside-down"
_PROPERTIES = ("ifr", "dfr", "ifra", "dfra", "nbu", "nwu")


@dataclass(frozen=True, repr=False)
class Ageing:
    """The result of `ageing`.

    Attributes
    ----------
    shape : str
        ``"increasing"``, ``"decreasing"``, ``"constant"``, ``"bathtub"``, ``"upside-down"``
        or ``"multiple"``.
    change_points : tuple of float
        Where the hazard turns.
    ifr, dfr, ifra, dfra, nbu, nwu : bool
        Whether the hazard never falls or never rises; the same for its average since time 0; and
        whether a new unit is at least as good, or as bad, as a used one.
    fails_at : dict
        For each of those that is false, a time that shows it; for NBU and NWU, an age and a
        further time.
    range : tuple of float
        The times that were examined. Nothing is claimed beyond them.
    simulated : bool
        Whether it rests on simulated lifetimes, which show only clear features.

    Examples
    --------
    >>> result = ss.ageing(ss.Weibull(shape=2, scale=1))
    >>> result.ifr, result.nwu
    (True, False)
    """

    shape: str
    change_points: tuple[float, ...]
    ifr: bool
    dfr: bool
    ifra: bool
    dfra: bool
    nbu: bool
    nwu: bool
    fails_at: dict[str, Any]
    range: tuple[float, float]
    simulated: bool

    def __repr__(self) -> str:
        def written(times: Any) -> str:
            return ", ".join(f"{time:.6g}" for time in np.atleast_1d(times))

        turns = f", turning at {written(self.change_points)}" if self.change_points else ""
        lines = [
            f"Hazard: {self.shape}{turns}",
            f"Examined: times {self.range[0]:.4g} to {self.range[1]:.4g}"
            + ", by simulation" * self.simulated,
        ]
        for name in _PROPERTIES:
            verdict = f"no, at {written(self.fails_at[name])}" if name in self.fails_at else "yes"
            lines.append(f"  {name.upper():5}{verdict}")
        return "\n".join(lines)


def ageing(lifetime: Any) -> Ageing:
    """Find the shape of a lifetime's hazard, and its ageing properties.

    This is a numerical check, over the range in which nearly all failures happen. A property
    fails only where it does so by more than rounding or simulation noise could explain.

    Parameters
    ----------
    lifetime : model, distribution or Fit

    Returns
    -------
    Ageing

    Examples
    --------
    >>> result = ss.ageing(ss.LogLogistic(shape=2, scale=3))
    >>> result.shape, round(result.change_points[0], 4)
    ('upside-down', 3.0)
    """
    with noting() as accuracy:
        result = as_lifetime(lifetime)._resolved(_examine)
    accuracy.warn()
    return result


def _examine(life: Any) -> Ageing:
    time, simulated = covering_times(life), isinstance(life, Simulated)
    total = cumulative_hazard(life, time)
    # The mean hazard between two times takes in any jump, which a density would leave out.
    rate = total.steps().over(exactly(time).steps())
    directions, places = rate.turns()
    middle = (time[:-1] + time[1:]) / 2
    turns = tuple(
        float(middle[place]) if simulated else _turn(life, time, rate, place, way)
        for place, way in zip(places, directions, strict=False)
    )
    average = total.over(exactly(time))
    fails_at: dict[str, Any] = {}
    for name, values in (("ifr", rate), ("dfr", -rate), ("ifra", average), ("dfra", -average)):
        if (place := values.first_fall()) is not None:
            fails_at[name] = float(time[place])
    fails_at |= _used_against_new(life, time)
    verdicts: dict[str, Any] = {name: name not in fails_at for name in _PROPERTIES}
    return Ageing(
        shape=_SHAPES.get(tuple(directions), "multiple"),
        change_points=turns,
        fails_at=fails_at,
        range=(float(time[0]), float(time[-1])),
        simulated=simulated,
        **verdicts,
    )


def _turn(life: Any, time: FloatArray, rate: Bounds, place: int, way: int) -> float:
    """The top (`way` 1) or bottom of the hazard, among the steps that could hold it."""
    rate = rate if way > 0 else -rate
    lower = np.flatnonzero(rate.high < rate.low[place])
    early = time[lower[lower < place].max(initial=0)]
    late = time[lower[lower > place].min() + 1]
    best = optimize.minimize_scalar(
        lambda share: (
            -way * np.exp(life._log_hazard(np.array([early + share * (late - early)])))[0]
        ),
        bounds=(0, 1),
        options={"xatol": 1e-7},
    )
    return float(early + best.x * (late - early))


def _used_against_new(life: Any, time: FloatArray) -> dict[str, tuple[float, float]]:
    """Where NBU and NWU fail, on even grids of several lengths, so that sums lie on the grid."""
    lengths = np.r_[np.geomspace(time[0], time[-1], 8), np.quantile(time, [0.2, 0.4, 0.6, 0.8])]
    grids = np.outer(np.arange(1, 33) / 32, lengths)
    total, (age, further) = cumulative_hazard(life, grids), np.triu_indices(32)
    age, further = age[age + further < 31], further[age + further < 31]
    excess, fails_at = total[age + further + 1] - total[age] - total[further], {}
    for name, shortfall in (("nbu", -excess.high), ("nwu", excess.low)):
        worth = np.where(
            shortfall > 0, np.fmin(shortfall, 1) * np.exp(-total.low[age] - total.low[further]), 0
        )
        if (worth > 0).any():
            pair, grid = np.unravel_index(worth.argmax(), worth.shape)
            fails_at[name] = float(grids[age[pair], grid]), float(grids[further[pair], grid])
    return fails_at
