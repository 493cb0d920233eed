"""One set of draws of the parameters, from which the limits of any quantity are read.

A lower limit that should be wrong with the chance a is the least value that either

* has a share a of the draws' weight at or below it: a quantile of the posterior; or
* belongs to a draw that a one-sided likelihood-ratio test does not reject at the level a.

The second keeps a prior from supplying what the data lack. An upper limit is the same for minus the
quantity. Both depend only on the order of the draws, so life and reliability share one band.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ssfit._types import FloatArray, IntArray


class Draws(NamedTuple):
    """Points (coordinates, draws, ...), and each one's weight and deviance (draws, ...).

    A draw's deviance is twice its fall in log-likelihood from the maximum, or infinite if the draw
    takes no part in the test.
    """

    points: FloatArray
    weights: FloatArray
    deviance: FloatArray
    # Whether the quantity that is asked about ran off to a boundary.
    ran_off: Any = False

    @classmethod
    def certain(cls) -> "Draws":
        """The one draw of a model that has no free parameter."""
        return cls(np.empty((0, 1)), np.ones(1), np.zeros(1))

    def pvalues(self) -> FloatArray:
        """Each draw's one-sided p-value.

        A quantity that ran off to a boundary is like a rate after a count of 0. The likelihood
        ratio is then the chance of that count, and the mid-p value is half of it.
        """
        usual = special.ndtr(-np.sqrt(self.deviance))
        return np.where(self.ran_off, np.exp(-self.deviance / 2) / 2, usual)

    def lowest(self, values: FloatArray, shares: Any) -> IntArray:
        """The place of the draw at the lower limit of `values` that is wrong with each chance.

        A draw that has no value counts as below all others.
        """
        order = np.argsort(np.where(np.isnan(values), -np.inf, values), axis=0, kind="stable")
        weights = np.take_along_axis(self.weights, order, axis=0)
        pvalues = np.where(np.isnan(values), 0, self.pvalues())
        pvalues = np.take_along_axis(pvalues, order, axis=0)
        reached = np.maximum(weights.cumsum(axis=0), np.maximum.accumulate(pvalues, axis=0))
        if values.ndim == 1:
            return order[np.searchsorted(reached, shares).clip(max=values.size - 1)]
        first = (reached < shares).sum(axis=0, keepdims=True).clip(max=len(values) - 1)
        return np.take_along_axis(order, first, axis=0)[0]

    def limits(self, values: FloatArray, tail: float) -> FloatArray:
        """The lower and the upper limit of `values` (draws, ...)."""
        found = []
        for sign in (1, -1):
            place = self.lowest(sign * values, tail)
            limit = np.take_along_axis(values, np.expand_dims(place, 0), axis=0)[0]
            found.append(np.where(np.isnan(limit), -sign * np.inf, limit))
        return np.array(found)

    def fewer(self, guide: FloatArray, count: int) -> "Draws":
        """About so many of one sample's draws, with nearly the same limits of `guide`.

        They are evenly spaced in its quantiles. The draws at which the test sets a limit are added.
        """
        order = np.argsort(guide, kind="stable")
        shares = (np.arange(count) + 0.5) / count
        picks = order[np.searchsorted(self.weights[order].cumsum()[:-1], shares)]
        weights = np.bincount(picks, minlength=guide.size) / count
        kept, pvalues = weights > 0, self.pvalues()
        for way in (order, order[::-1]):
            best = np.maximum.accumulate(np.maximum(pvalues[way], 0.1 / count))
            kept[way] |= np.diff(best, prepend=0.1 / count) > 0
        return Draws(self.points[:, kept], weights[kept], self.deviance[kept], self.ran_off)
