"""Holding each sample's estimates and limits against the truth, and adding up the scores."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ssfit._types import BoolArray, FloatArray, IntArray
from ssfit.limits._estimate import Estimate, Tangent
from ssfit.limits._intervals import matching_limits, profile_drop, surely_inside, symmetric_limits
from ssfit.limits._profile import profile_contains
from ssfit.limits._quantities import Life, Parameters, Quantity, Reliability
from ssfit.numerics._batch import chunks
from ssfit.resampling._replicates import Experiment, status_of
from ssfit.resampling._workers import stream
from ssfit.results._views import View

# Samples are scored so many at a time, if each needs its thousands of draws.
_AT_ONCE = 128


@dataclass(frozen=True)
class Scoring:
    """The truth, and the intervals to hold against it."""

    params: dict[str, float]
    time: FloatArray
    sf: FloatArray
    fractions: FloatArray
    lives: FloatArray
    methods: tuple[str, ...]
    level: float
    view: View | None = None

    def block(self, experiment: Experiment, size: int, entropy: int, *key: int) -> dict[str, Any]:
        """The totals of one block of replicates, as JSON can hold them."""
        estimate = experiment.refit(experiment.draw(size, stream(entropy, *key)), self.params)
        names = list(estimate.problem.coordinates.names) if self.params else []
        labels = [
            *names,
            *(f"R({t:.4g})" for t in self.time),
            *(f"B{100 * q:g}" for q in self.fractions),
        ]
        truths = [np.array([self.params[name] for name in names]), self.sf, self.lives]
        drawn = {"default", "matching"} & set(self.methods)
        groups = [np.arange(size)[some] for some in chunks(size, _AT_ONCE if drawn else size)]
        scores = np.concatenate([self._scores(estimate._take(x), truths) for x in groups], axis=-1)
        quantities = [
            {"name": label, "true": truth, "value": _moments(value), "error": _moments(error)}
            | {"covered": [int(n) for n in counts[0]], "missed": counts[1:].astype(int).T.tolist()}
            for label, truth, (value, error), counts in zip(
                labels,
                np.concatenate(truths).tolist(),
                scores[:, :2],
                scores[:, 2:]
                .sum(axis=-1)
                .reshape(len(labels), len(self.methods), 3)
                .transpose(0, 2, 1),
                strict=True,
            )
        ]
        status = np.bincount(status_of(estimate), minlength=3)
        return {"format": 3, "status": status.tolist(), "quantities": quantities}

    def _scores(self, estimate: Estimate, truths: list[FloatArray]) -> FloatArray:
        """For each quantity and sample: the estimate, its error, and for each method whether it
        covers, whether its lower limit is too high, and whether its upper limit is too low.
        """
        size, found = estimate.llf.size, []
        kinds = (
            Parameters.of(estimate.problem.coordinates),
            Reliability(self.time)._changed(view=self.view),
            Life(self.fractions)._changed(view=self.view),
        )
        for kind, every_truth in zip(kinds, truths, strict=True):
            if not every_truth.size:
                continue
            which, cases = np.indices((every_truth.size, size)).reshape(2, -1)
            asked = judged = _Judge(
                estimate, kind._take(which), cases, every_truth[which], self.level
            )
            if isinstance(kind, Life):
                # A limit of life is beyond the truth just when the band is, at the true life.
                band = Reliability(self.lives[which])._changed(view=self.view)
                judged = _Judge(estimate, band, cases, 1 - self.fractions[which], self.level)
            link, rows = asked.tangent.link, []
            for method in self.methods:
                rows += list((asked if method in ("wald", "delta") else judged).verdicts(method))
            values = [
                asked.quantity.unlink(link),
                asked.quantity.stretch(link) * asked.tangent.error,
            ]
            found.append(np.reshape([*values, *rows], (-1, every_truth.size, size)).swapaxes(0, 1))
        return np.concatenate(found) if found else np.empty((0, 2 + 3 * len(self.methods), size))


class _Judge:
    """Which side of each case's interval the truth lies on. No limit is searched for twice."""

    def __init__(
        self,
        estimate: Estimate,
        quantity: Quantity,
        cases: IntArray,
        truth: FloatArray,
        level: float,
    ) -> None:
        self.estimate, self.quantity, self.cases = estimate, quantity, cases
        self.truth, self.level = truth, level
        self.tangent: Tangent = estimate.linearised(quantity, cases)
        self.sides: dict[str, FloatArray] = {}

    def verdicts(self, method: str) -> BoolArray:
        """Rows of: covered, lower limit too high, upper limit too low."""
        method = "matching" if method == "default" else method
        if method not in self.sides:
            self.sides[method] = self._side(method)
        sides = self.sides[method] == np.array([[0], [-1], [1]])
        return np.isfinite(self.estimate.llf[self.cases]) & sides

    def _side(self, method: str) -> FloatArray:
        """-1, 0 or 1, as the truth lies below the interval, in it or above it."""
        estimate, quantity, cases = self.estimate, self.quantity, self.cases
        tangent, truth, link = self.tangent, self.truth, quantity.to_link(self.truth)
        if method in ("wald", "delta") or not len(estimate.point):
            error = tangent.error
            lower, upper = symmetric_limits(quantity, tangent.link, error, self.level, method)
            # With no standard error there is no interval, and that is a miss.
            return np.where(np.isnan(error), np.nan, 1.0 * (truth > upper) - (truth < lower))
        if method == "profile":
            drop = profile_drop(self.level)
            inside = profile_contains(estimate, quantity, cases, tangent, link, drop)
            return np.where(inside, 0.0, np.sign(truth - quantity.unlink(tangent.link)))
        side, drawn = np.zeros(cases.size), quantity.about(tangent.link)
        rest = np.flatnonzero(~surely_inside(estimate, drawn, cases, tangent, link, self.level))
        if rest.size:
            aim = quantity._take(rest)
            links = matching_limits(estimate, aim, cases[rest], tangent.take(rest), self.level)[0]
            lower, upper = np.sort(aim.unlink(links), axis=0)
            side[rest] = 1.0 * (truth[rest] > upper) - (truth[rest] < lower)
        return side


def format_of(totals: dict[str, Any]) -> int:
    """That of one block. A checkpoint that was resumed after an upgrade holds more than one."""
    if any("missed" not in quantity for quantity in totals["quantities"]):
        return 1
    return int(totals.get("format", 2))


def _moments(values: FloatArray) -> list[float]:
    """The count, mean and sum of squared deviations of the values that are not NaN."""
    known = values[~np.isnan(values)]
    mean = known.sum() / max(known.size, 1)
    return [known.size, float(mean), float(((known - mean) ** 2).sum())]


def _pooled(moments: list[list[float]]) -> tuple[float, float]:
    """The mean and standard deviation of several blocks together."""
    count, mean, squares = np.array(moments).T
    with np.errstate(all="ignore"):
        overall = (count * mean).sum() / count.sum()
        return overall, np.sqrt((squares + count * (mean - overall) ** 2).sum() / (count.sum() - 1))


def pooled_table(blocks: list[dict[str, Any]], methods: tuple[str, ...]) -> pd.DataFrame:
    status = np.sum([block["status"] for block in blocks], axis=0)
    total, rows, unknown = status.sum(), [], np.full((len(methods), 2), np.nan)
    for parts in zip(*(block["quantities"] for block in blocks), strict=True):
        truth = parts[0]["true"]
        mean, spread = _pooled([part["value"] for part in parts])
        coverages = np.sum([part["covered"] for part in parts], axis=0) / total
        misses = np.sum([part.get("missed", unknown) for part in parts], axis=0) / total
        rows += [
            {
                "quantity": parts[0]["name"],
                "method": method,
                "true": truth,
                "mean": mean,
                "bias": mean - truth,
                "empirical_se": spread,
                "mean_se": _pooled([part["error"] for part in parts])[0],
                "coverage": coverage,
                "coverage_se": np.sqrt(coverage * (1 - coverage) / total),
                "boundary": status[1] / total,
                "failed": status[2] / total,
                "lower_miss": lower,
                "upper_miss": upper,
            }
            for method, coverage, (lower, upper) in zip(methods, coverages, misses, strict=True)
        ]
    return pd.DataFrame(rows)
