"""The mean life up to an age, the integral of R(t) from 0 to there, for many models at once."""

from typing import Any

import numpy as np

from ssfit._types import FloatArray
from ssfit.limits._quantities import Curve
from ssfit.numerics._gauss import legendre
from ssfit.numerics._quadrature import integrate
from ssfit.parts._distribution import Distribution
from ssfit.parts._lifetime import Lifetime
from ssfit.parts._parameters import POSITIVE

_POINTS = 4
# Panels end at log t = log median + spread sinh(u), at steps of this in u. So a panel is narrow
# against its distance from the fitted median, and any model's error is small against its own.
_STEP = 0.6
# The integral ends when t R(t) is below this share of it. If that never happens, it is infinite.
_NEGLIGIBLE, _LONGEST = 1e-7, 250.0
# In median lives of the units that fail.
_HORIZON = 100


class MeanLife(Curve):
    """The mean life up to an age, which may be infinite. `fitted` is the estimated lifetime."""

    domain = POSITIVE

    def __init__(self, fitted: Lifetime, up_to: float, mean: float = np.nan) -> None:
        """With no age to end at, `mean` is that of the fitted lifetime."""
        super().__init__(np.array([up_to]))
        self.up_to, self.correction = up_to, 0.0
        self.has_formula = isinstance(fitted, Distribution) and up_to == np.inf
        if not self.has_formula:
            with np.errstate(all="ignore"):
                self.log_edges = _log_edges(fitted, up_to)
                exact = mean if up_to == np.inf else self._restricted(fitted)
                rough = self._by_panels(fitted).item()
            self.correction = float(np.log(exact / rough)) if 0 < rough < np.inf else 0.0

    def link_for(self, lifetime: Any) -> FloatArray:
        mean = lifetime._mean() if self.has_formula else self._by_panels(lifetime)
        # A law that reaches below zero may have a negative mean, which counts as 0.
        return np.log(np.maximum(mean, 0)) + self.correction

    def _restricted(self, fitted: Lifetime) -> float:
        edges = np.r_[0, np.exp(self.log_edges)][:, None]
        return integrate(lambda time, _: fitted.sf(time), edges, 1e-10 * edges[1], 1e-8)[0].item()

    def _by_panels(self, lifetime: Any) -> FloatArray:
        """By Gauss-Legendre: in t up to the first edge, and in log t from there."""
        life, _, shape = lifetime._flattened(np.zeros(1))
        total = np.zeros(int(np.prod(shape)))
        going = np.arange(total.size)
        shares, weights = legendre(_POINTS, 2)
        for low, high in zip([None, *self.log_edges[:-1]], self.log_edges, strict=True):
            if low is None:
                time, slope = np.exp(high) * shares, np.exp(high)
            else:
                time = np.exp(low + (high - low) * shares)
                slope = (high - low) * time
            sf = np.exp(life._take(going)._rough_tails(time).above) + np.zeros(going.size)
            total[going] += (weights * slope * sf).sum(axis=0)
            going = going[time[-1] * sf[-1] > _NEGLIGIBLE * total[going]]
            if not going.size:
                break
        if self.up_to == np.inf:
            total[going] = np.inf
        return total.reshape(shape)


def horizon_of(fitted: Lifetime) -> float:
    """The age at which a life with an infinite mean is cut off, where a finite one is needed."""
    return _HORIZON * float(_among_failures(fitted, np.array(0.5)))


def _among_failures(fitted: Lifetime, shares: FloatArray) -> FloatArray:
    """Quantiles of the lives that are positive and finite."""
    at_start, can_fail = np.exp(fitted._tails(np.array([0, np.inf])).below)
    return fitted._ppf(at_start + (can_fail - at_start) * shares).clip(1e-150, 1e150)


def _log_edges(fitted: Lifetime, up_to: float) -> list[float]:
    low, median, high = np.log(_among_failures(fitted, np.array([0.16, 0.5, 0.84])))
    if np.log(up_to) < median:
        # Hardly any of the integral lies far below its end.
        low, median, high = np.log(up_to) + np.array([-1, 0, 1]) * min((high - low) / 2, 1)
    spread = np.clip((high - low) / 2, 1e-7, 1)
    below, above = np.arcsinh([max(5, 0.3 / spread), _LONGEST / spread]) / _STEP
    edges = median + spread * np.sinh(_STEP * np.arange(-np.ceil(below), above))
    if up_to == np.inf:
        return list(edges)
    return [*edges[edges < np.log(up_to) - 1e-9], np.log(up_to)]
