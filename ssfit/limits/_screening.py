"""A quantity's limits from the draws, without working it out at every one.

Only the draws near a limit decide where it falls. Kriging from a few draws predicts the quantity at
the rest. Those that may lie on either side of a limit are worked out, the most doubtful first, and
improve the predictions, until none is in doubt (Echard, Gayton and Lemaire, *AK-MCS: An Active
Learning Reliability Method Combining Kriging and Monte Carlo Simulation*). About one draw in seven
is needed. A limit then differs from that of all draws only if one was predicted very badly. Where
the quantity is mostly infinite, or proves hard to predict, every draw is worked out.
"""

from collections.abc import Callable

import numpy as np

from ssfit._types import FloatArray, IntArray
from ssfit.limits._draws import Draws
from ssfit.limits._quantities import Quantity
from ssfit.numerics._batch import chunks, members
from ssfit.numerics._kriging import Kriging
from ssfit.optimize._coordinates import ModelCoordinates

# The draws that are worked out first: so many, and so many more for each coordinate.
_FIRST, _FOR_EACH_COORDINATE = 40, 3
# A draw is in doubt within so many standard errors of a limit, and settled beyond the second.
_DOUBT, _SETTLED = 4.0, 12.0
# A quantity that needs so many further draws is too irregular to predict, and gets them all.
_MOST_FURTHER = 250
# Links are predicted as arcsinh(their distance from the median / 3), in units of their 68% range,
# and no farther than 8 of those. So a wild or infinite link cannot swamp the others.
_LINEAR_WITHIN, _FARTHEST = 3.0, 8.0
_VALUES_AT_ONCE, _CASES_AT_ONCE = 2**14, 64

# From some draws and the case of each, to the links there.
WorkOut = Callable[[IntArray, IntArray], FloatArray]


def screened_links(
    quantity: Quantity, coordinates: ModelCoordinates, draws: Draws, samples: IntArray, tail: float
) -> FloatArray:
    """The links (draws, cases): exact near the limits that `tail` gives, and elsewhere rough.

    Each case belongs to one of the `samples` of the draws' points (coordinates, draws, samples).
    """
    if quantity.is_quick(coordinates):
        return quantity.at_draws(coordinates, draws.points, samples)
    links, by_sample = np.empty(draws.weights.shape), np.argsort(samples, kind="stable")
    for chunk in chunks(samples.size, _CASES_AT_ONCE):
        cases = by_sample[chunk]

        def work_out(draw: IntArray, case: IntArray, cases: IntArray = cases) -> FloatArray:
            own = samples[cases[case]]
            at = draws.points[:, draw, own]
            return quantity._take(cases[case]).link(coordinates._take(own), at)

        links[:, cases] = screened(work_out, draws.of_cases(cases), samples[cases], tail)
    return links


def screened(work_out: WorkOut, draws: Draws, samples: IntArray, tail: float) -> FloatArray:
    """The same for any function of the draws."""

    def at(wanted: list[IntArray]) -> list[FloatArray]:
        """The links at each case's draws. One call serves many cases."""
        sizes = [own.size for own in wanted]
        draw, case = np.concatenate(wanted), np.repeat(np.arange(len(sizes)), sizes)
        found = [work_out(draw[some], case[some]) for some in chunks(draw.size, _VALUES_AT_ONCE)]
        return np.split(np.concatenate(found), np.cumsum(sizes)[:-1])

    # The last draws come from the best proposal.
    count = _FIRST + _FOR_EACH_COORDINATE * len(draws.points)
    first = np.arange(len(draws.weights))[-count:]
    screens = [
        _Screen(draws.of_cases(case), tail, first, links)
        for case, links in enumerate(at([first] * samples.size))
    ]
    for cases in members(samples):
        # The cases of one sample have the same draws, and so share the first kriging.
        scores = np.array([screens[case].score(screens[case].links[first]) for case in cases])
        points = draws.points[..., samples[cases[0]]].T
        shared = Kriging.before_any(points, cases.size).given(first, scores)
        for place, case in enumerate(cases):
            screens[case].kriging = shared.of(place)
    while any(map(len, wanted := [screen.doubtful() for screen in screens])):
        for screen, new, links in zip(screens, wanted, at(wanted), strict=True):
            screen.learn(new, links)
    return np.transpose([screen.links for screen in screens])


class _Screen:
    """One case's links at the draws: some known, and the others predicted."""

    kriging: Kriging

    def __init__(self, draws: Draws, tail: float, first: IntArray, links: FloatArray) -> None:
        self.draws, self.tail, self.most = draws, tail, first.size + _MOST_FURTHER
        count = len(draws.weights)
        self.links, self.known = np.zeros(count), np.zeros(count, dtype=bool)
        self.links[first], self.known[first] = links, True
        self.scores, self.variance = np.zeros((2, count))
        # The draws that `kriging` still follows. The others keep their last prediction.
        self.followed, self.finished = np.arange(count), False
        finite, self.median, self.unit = np.sort(links[np.isfinite(links)]), 0.0, 0.0
        if finite.size > links.size / 2:
            low, self.median, high = finite[(finite.size * np.array([0.16, 0.5, 0.84])).astype(int)]
            self.unit = high - low

    def score(self, link: FloatArray) -> FloatArray:
        """A link on the scale on which it is predicted."""
        units = np.nan_to_num((link - self.median) / (self.unit or 1))
        return np.arcsinh(np.clip(units, -_FARTHEST, _FARTHEST) / _LINEAR_WITHIN)

    def doubtful(self) -> IntArray:
        """The draws to work out next: at most half as many again as are known."""
        if self.finished:
            return np.empty(0, dtype=int)
        unknown, seen = np.flatnonzero(~self.known), self.known.sum()
        if seen > self.most or not self.unit or np.isnan(self.links).any():
            return unknown
        self.scores[self.followed] = self.kriging.mean
        self.variance[self.followed] = self.kriging.variance
        units = _LINEAR_WITHIN * np.sinh(np.clip(self.scores[unknown], -5, 5))
        self.links[unknown] = self.median + self.unit * units
        limits = self.score(self.draws.limits(self.links, self.tail))
        distance = np.abs(self.score(self.links) - limits[:, None]).min(axis=0)
        error = np.sqrt(self.variance * self.kriging.scale) + 1e-12
        certainty = np.where(self.known, np.inf, distance / error)

        kept = certainty[self.followed] < _SETTLED
        self.followed, self.kriging = self.followed[kept], self.kriging.at(kept)
        doubtful = np.flatnonzero(certainty < _DOUBT)
        return doubtful[np.argsort(certainty[doubtful], kind="stable")[: seen // 2]]

    def learn(self, new: IntArray, links: FloatArray) -> None:
        self.links[new], self.known[new] = links, True
        self.finished = not new.size or bool(self.known.all())
        if not self.finished and (places := np.flatnonzero(np.isin(self.followed, new))).size:
            self.kriging = self.kriging.given(places, self.score(self.links[self.followed[places]]))
