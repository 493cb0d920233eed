"""The priors of parameters that were given none. They do not depend on any unit.

Each is normal in a coordinate of the search, or in a plain function of one. The *matching* form,
whose quantiles are confidence limits, differs in three ways:

* it is all but flat in the coordinates that the data confine;
* it is flat in the spread of a random effect, and not in its log, so that a spread of nearly 0 gets
  no great weight;
* it keeps weight at the plain law inside a larger one: a location of 0, a fraction of 1, or a
  restoration of 0 or 1.
"""

from functools import singledispatch

import numpy as np
from scipy import special

from ssfit._types import FloatArray
from ssfit.optimize._cause_coordinates import FractionCoordinates, LocationCoordinates
from ssfit.optimize._coordinates import ClockCoordinates, Coordinates, LawCoordinates
from ssfit.optimize._damage_coordinates import DamageCoordinates
from ssfit.optimize._model_coordinates import PowerLawCoordinates, RestorationCoordinates
from ssfit.optimize._slopes import SlopeCoordinates

# The standard deviation of the log of a pure number such as a shape, and of one that has a unit.
_PURE_NUMBER, _DIMENSIONED = 2.0, 4.0
# That of a standardised coefficient in a formula.
_SLOPE = 3.0
# That of the log of the gap between a law's location and the first failure.
_GAP, _MATCHING_GAP = 2.0, 6.0
# That of the log decay of strength over a typical life, and of the log of strength over damage.
_DECAY, _MARGIN = 1.5, 2.0
# A prior that is so many times wider is as good as flat, and still keeps the posterior proper.
_FLATTENING = 5.0
# The matching prior of the logit of a fraction f that can fail is (1 - f) to this power. With 1 it
# has too little weight near f = 1 for a safe limit beyond the test, and with 1/2 more than needed.
_TOWARD_ALL = 0.75
# The same for the logit of a restoration r, with r (1 - r). With 1, which is uniform, too little
# weight lies at the two ends for the other parameters' limits to hold there.
_TOWARD_ENDS = 0.25


def log_priors(coordinates: Coordinates, point: FloatArray, matching: bool) -> FloatArray:
    """Each coordinate's log prior density, up to a constant. It is shaped like the point."""
    logs = np.empty_like(point)
    for group, places in coordinates.leaves():
        logs[places] = _prior_of(group).log_density(point[places], matching)
    return logs


def priors_in_words(coordinates: Coordinates) -> dict[str, str]:
    """Each parameter's default prior, for one sample."""
    words = {}
    for group, places in coordinates.leaves():
        for place, text in zip(places, _prior_of(group).in_words().values(), strict=True):
            name = coordinates.names[place]
            if (own := name.removesuffix("[Intercept]")) != name:
                text = f"at the mean condition, {own} is such: {text}"
            words[name] = text
    return {name: words[name] for name in coordinates.names}


def is_flat(coordinates: Coordinates) -> bool:
    """Whether the matching prior is flat in every coordinate, and so adds nothing to the data."""
    return all(leaf.group.confined.all() for leaf in coordinates.leaves())


class _Prior:
    """Independent normal coordinates with mean 0."""

    def __init__(self, group: Coordinates) -> None:
        self.group = group
        pure = np.array([not (p.size or p.time) for p in group.free.values()], dtype=bool)
        # The standard deviations, shaped (coordinates, samples).
        self.widths = np.where(pure, _PURE_NUMBER, _DIMENSIONED)[:, None] + 0 * group.origin

    def log_density(self, point: FloatArray, matching: bool) -> FloatArray:
        widths = self.widths * np.where(self.group.confined & matching, _FLATTENING, 1.0)
        widths = widths.reshape(len(point), *[1] * (point.ndim - 2), widths.shape[1])
        return -((point / widths) ** 2) / 2

    def in_words(self) -> dict[str, str]:
        group = self.group
        centres = group.stacked_links(0 * group.origin)[:, 0]
        each = zip(group.free.items(), centres, (self.widths * group.stride)[:, 0], strict=True)
        return {name: p.domain.normal_link(centre, width) for (name, p), centre, width in each}


@singledispatch
def _prior_of(group: Coordinates) -> _Prior:
    return _Prior(group)


@_prior_of.register(LawCoordinates)
class _LawPrior(_Prior):
    """Where the values are nearly equal, the law may be that much sharper."""

    group: LawCoordinates

    def __init__(self, group: LawCoordinates) -> None:
        super().__init__(group)
        for row, name in enumerate(group.names):
            if name != group.scale:
                self.widths[row] += group.log_sharpness

    def log_density(self, point: FloatArray, matching: bool) -> FloatArray:
        logs, law = super().log_density(point, matching), self.group
        if law.scale is not None and law.narrow.any():
            # It is the log of the scale that is normal, whatever its coordinate is measured in.
            row, step = law.names.index(law.scale), law.scale_step(point)
            logs[row] = logs[row] * step**2 + np.log(step)
        return logs


@_prior_of.register(SlopeCoordinates)
class _SlopePrior(_Prior):
    def __init__(self, group: SlopeCoordinates) -> None:
        super().__init__(group)
        self.widths[:] = _SLOPE

    def in_words(self) -> dict[str, str]:
        words = f"normal with mean 0 and sigma {_SLOPE:g}, for the term centred and scaled"
        return dict.fromkeys(self.group.names, words)


@_prior_of.register(PowerLawCoordinates)
class _PowerLawPrior(_Prior):
    group: PowerLawCoordinates

    def in_words(self) -> dict[str, str]:
        log_age, log_rate = self.group.log_age[0], self.group.origin[0, 0]
        words = (
            f"the mean count by age {np.exp(log_age):.4g} is lognormal with median "
            f"{np.exp(log_rate + log_age):.4g} and sigma {_DIMENSIONED:g}"
        )
        return super().in_words() | {f"{self.group.prefix}rate": words}


@_prior_of.register(ClockCoordinates)
class _WearPrior(_Prior):
    group: ClockCoordinates

    def log_density(self, point: FloatArray, matching: bool) -> FloatArray:
        logs = super().log_density(point, matching)
        for name, slope in self.group.spreads.items() if matching else ():
            # Flat in a spread below the typical size of the values, and in its log above that.
            row = self.group.names.index(name)
            logs[row] = logs[row] / _FLATTENING**2 + special.log_expit(slope * point[row])
        return logs


@_prior_of.register(FractionCoordinates)
class _FractionPrior(_Prior):
    def log_density(self, point: FloatArray, matching: bool) -> FloatArray:
        if not matching:
            return super().log_density(point, matching)
        return _TOWARD_ALL * special.log_expit(-self.group.stacked_links(point))


@_prior_of.register(RestorationCoordinates)
class _RestorationPrior(_Prior):
    def log_density(self, point: FloatArray, matching: bool) -> FloatArray:
        power = _TOWARD_ENDS if matching else 1.0
        return power * (special.log_expit(point) + special.log_expit(-point))

    def in_words(self) -> dict[str, str]:
        return dict.fromkeys(self.group.names, "uniform from 0 to 1")


@_prior_of.register(LocationCoordinates)
class _LocationPrior(_Prior):
    group: LocationCoordinates

    def __init__(self, group: LocationCoordinates) -> None:
        super().__init__(group)
        self.widths[:] = _GAP

    def log_density(self, point: FloatArray, matching: bool) -> FloatArray:
        if not matching:
            return super().log_density(point, matching)
        # Flat in a location near the first failure, and in the log of one near 0.
        return np.log(self.group.gap(point)) - (point / _MATCHING_GAP) ** 2 / 2

    def in_words(self) -> dict[str, str]:
        first, median = self.group.first[0], self.group.gap(np.zeros(1))[0]
        words = (
            f"its gap to {first:.4g} is about lognormal with median {median:.4g} and sigma {_GAP:g}"
        )
        return dict.fromkeys(self.group.names, words)


@_prior_of.register(DamageCoordinates)
class _DamagePrior(_Prior):
    """Lognormal priors on the damage's shape, the strength's decay, and strength over damage."""

    group: DamageCoordinates

    def __init__(self, group: DamageCoordinates) -> None:
        super().__init__(group)
        for name, law in group.sharpnesses.items():
            self.widths[group.place[name]] *= law._widens
        for name in filter(None, (group.decay, group.ending)):
            self.widths[group.place[name]] = _DECAY

    def log_density(self, point: FloatArray, matching: bool) -> FloatArray:
        group, plain = self.group, point.copy()
        links = group.links(point)
        for name in group.sharpnesses:
            plain[group.place[name]] = links[name]
        logs = super().log_density(plain, matching)
        if group.margin:
            # Where the total damage itself scatters by more, the prior is that much wider.
            row = group.place[group.margin]
            width = _MARGIN * np.hypot(1, 1 / group.margin_step(links))
            logs[row] = -((point[row] / width) ** 2) / 2 - np.log(width)
        return logs

    def in_words(self) -> dict[str, str]:
        group, words = self.group, super().in_words()
        age, lognormal = f"{group.time[0]:.4g}", "is lognormal with median 1 and sigma"
        for name in group.sharpnesses:
            words[name] = group.free[name].domain.normal_link(0, self.widths[group.place[name], 0])
        if group.decay:
            words[group.decay] = f"its log decay by age {age} {lognormal} {_DECAY:g}"
        if group.ending:
            words[group.ending] = (
                f"the time that the strength lasts beyond {group.earliest[0]:.4g}, over the "
                f"typical age, {lognormal} {_DECAY:g}"
            )
        if group.margin:
            words[group.margin] = (
                f"a typical unit's damage over its strength at age {age} {lognormal} "
                f"{_MARGIN:g}, or more if that damage itself scatters widely"
            )
        return words
