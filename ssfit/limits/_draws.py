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

from ssfit._types import BoolArray, FloatArray, IntArray


class Draws(NamedTuple):
    """Points (coordinates, draws, ...), and what is known of each draw (draws, ...)."""

    points: FloatArray
    weights: FloatArray
    # Twice the fall in log-likelihood from the maximum.
    deviance: FloatArray
    # The share of the usual cut-off that the test uses. With 0, the draw takes no part in it.
    cut: FloatArray
    # Whether the quantity that is asked about ran off to a boundary: in all, or for each draw.
    ran_off: Any = False

    @classmethod
    def certain(cls) -> "Draws":
        """The one draw of a model that has no free parameter."""
        return cls(np.empty((0, 1)), np.ones(1), np.zeros(1), np.ones(1))

    def of_cases(self, cases: IntArray | int) -> "Draws":
        """For some of the cases, which are on the last axis. The points stay as they are."""
        each = self.weights, self.deviance, self.cut, self.ran_off
        return Draws(self.points, *(x[..., cases] for x in each))

    def pvalues(self) -> FloatArray:
        """Each draw's one-sided p-value.

        A quantity that ran off to a boundary is like a rate after a count of 0. The likelihood
        ratio is then the chance of that count, and the mid-p value is half of it.
        """
        deviance = np.where(self.cut > 0, self.deviance, np.inf) / np.maximum(self.cut, 1e-9)
        return np.where(self.ran_off, np.exp(-deviance / 2) / 2, special.ndtr(-np.sqrt(deviance)))

    def lowest(self, values: FloatArray, shares: Any) -> IntArray:
        """The place of the draw at the lower limit of `values` that is wrong with each chance.

        A draw that has no value counts as below all others.
        """
        order = np.argsort(np.where(np.isnan(values), -np.inf, values), axis=0)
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

    def reach(self, values: FloatArray, tail: float) -> BoolArray:
        """Whether the draws reach far enough: the last either is light, or fails the usual test."""
        ends = np.stack([values.argmin(axis=0), values.argmax(axis=0)])
        each = values, self.weights, self.deviance
        last, weight, deviance = (np.take_along_axis(x, ends, axis=0) for x in each)
        enough = (weight < tail) | (deviance > special.ndtri(tail) ** 2) | ~np.isfinite(last)
        return np.asarray(enough.all(axis=0))

    def fewer(self, guide: FloatArray, count: int) -> "Draws":
        """About so many of one sample's draws, with nearly the same limits of `guide`.

        They are evenly spaced in its quantiles. The draws at which the test sets a limit are added.
        """
        order = np.argsort(guide, kind="stable")
        # The picks lie at the shares (k + 1/2) / count of the weight. A draw may get several.
        reached = np.minimum(np.floor(self.weights[order].cumsum() * count + 0.5), count)
        weights = np.empty(guide.size)
        weights[order] = np.diff(reached, prepend=0) / count
        kept, pvalues = weights > 0, self.pvalues()
        for way in (order, order[::-1]):
            best = np.maximum.accumulate(np.maximum(pvalues[way], 0.1 / count))
            kept[way] |= np.diff(best, prepend=0.1 / count) > 0
        each = weights[kept], self.deviance[kept], self.cut[kept]
        ran_off = self.ran_off[kept] if np.ndim(self.ran_off) else self.ran_off
        return Draws(self.points[:, kept], *each, ran_off)
