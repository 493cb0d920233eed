"""What it saves to replace a unit now, against keeping it for a horizon H.

With r the interest and g the least cost rate of its replacement, each moment of delay is worth
g + r planned: the replacement's costs, and the interest on its price, are put off. A unit that
fails has the survival S from now, and one that is repaired the rate of repairs L. The saving is

    (failure - planned) A - (g + r planned) B,    B = integral of exp(-r t) S(t),
                                                  A = 1 - exp(-r H) S(H) - r B;
    failure A - (g + r planned) B,                B = integral of exp(-r t),
                                                  A = integral of exp(-r t) L(t).

A is the weighted number of events within H, and B the weighted time in service.

That takes the unit to be replaced at H if not now. If its risk is about to fall, as after a shock
or early in life, it may be better kept for longer, and then replacing it now does not pay.
"""

from typing import Any

import numpy as np

from ssfit._types import FloatArray
from ssfit.analysis._costs import Costs
from ssfit.analysis._forecast._events import Events, Moments, shocks_to_come
from ssfit.analysis._forecast._units import Units, moments_of
from ssfit.analysis._shortlist._successors import Successors
from ssfit.models._interface import has_life
from ssfit.numerics._gauss import legendre

# The horizon is cut into ever more panels until A and B change by less than this share.
_SETTLED, _MOST_PANELS = 1e-4, 64
_ORDER = 4
# So many longer horizons are tried, and a saving within this share of its terms is rounding.
_LONGER, _ROUNDING = 3, 1e-9


class Keeping(Events):
    """A and B, which stand in the places of a count's mean and its excess."""

    def __init__(self, horizon: float, costs: Costs, crowding: int = 2) -> None:
        super().__init__(horizon)
        self.costs, self.points, self.crowding = costs, _ORDER, crowding

    def suit(self, life: Any) -> None:
        span = np.array(self.horizon)
        found = np.array(self.of(life, span))
        while self.points < _ORDER * _MOST_PANELS:
            self.points *= 2
            found, before = np.array(self.of(life, span)), found
            if (np.abs(found - before).sum(axis=1) <= _SETTLED * found.sum(axis=1)).all():
                self.points //= 2
                return

    def of(self, life: Any, span: FloatArray, precise: bool = False) -> Moments:
        # Panels are narrow at first, where the harm of a recent shock fades.
        edges = np.linspace(0, 1, self.points // _ORDER + 1) ** self.crowding
        nodes, weights = legendre(_ORDER)
        shares = np.r_[(edges[:-1, None] + np.outer(np.diff(edges), nodes)).ravel(), 1]
        time, weights = self.horizon * shares, self.horizon * np.outer(np.diff(edges), weights)
        if has_life(life.model):
            dimensions = len(life._flattened(life.age)[2])
            log_sf = life._log_sf(time.reshape(-1, *[1] * dimensions))
            events = np.nan_to_num(-np.expm1(log_sf), nan=1)
        else:
            life, later, shape = life._in_a_row(np.array(self.horizon))
            events = shocks_to_come(life, later - life.age, shares, precise).mean.reshape(
                -1, *shape
            )
        # By parts, A = exp(-r H) N(H) + r times the integral of exp(-r t) N(t), for the count N.
        integral = np.tensordot(weights.ravel() * self.costs.weight(time[:-1]), events[:-1], 1)
        weighted = self.costs.weight(time[-1]) * events[-1] + self.costs.interest * integral
        return Moments(weighted, self.costs.annuity(self.horizon) - integral * has_life(life.model))


def savings(of_lives: bool, costs: Costs, kept: Any, cost_rate: FloatArray) -> FloatArray:
    """From A and B, and the replacement's least cost rate."""
    events, service = kept
    at_stake = costs.failure - costs.planned if of_lives else costs.failure
    saving = at_stake * events - (cost_rate + costs.interest * costs.planned) * service
    return np.where(np.abs(saving) > _ROUNDING * costs.failure * events, saving, 0.0)


def losses_against_longer(
    units: Units, successors: Successors, horizon: float, saving: FloatArray
) -> FloatArray:
    """For rows that save against the horizon: what they lose against a longer one, or else 0."""
    of_lives, loss = has_life(successors.model), np.zeros(saving.size)
    longest = successors.longest(horizon)
    for span in np.unique(np.geomspace(horizon, longest, _LONGER + 1)[1:]):
        rows = np.flatnonzero((saving > 0) & (loss == 0))
        if not rows.size or longest < horizon:
            break
        costs, rates = successors.costs_of(rows), successors.cost_rates()[rows]
        states, place = np.unique(units.state[rows], return_inverse=True)
        kept = moments_of(units.lives._take(states), Keeping(span, costs, crowding=6))
        found = savings(of_lives, costs, [x[place] for x in kept], rates)
        if span == longest:
            # If a replacement is never itself replaced, the two are simply set against each other.
            never, kept_new = successors.kept_until(span, rows)
            found -= never * (savings(of_lives, costs, kept_new, rates) + costs.planned)
        loss[rows] = np.fmax(-found, 0)
    return loss
