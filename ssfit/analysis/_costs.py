"""What a replacement and a failure cost, and how much less a later cost weighs."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ssfit._arguments import as_numbers
from ssfit._errors import DataError
from ssfit._types import FloatArray
from ssfit.data.files._options import SECONDS, Options, option


class Costs(NamedTuple):
    """Each cost is one number, or has a value for each case."""

    planned: Any
    failure: Any
    # The r at which a cost at the time t weighs exp(-r t), for a unit of the model's time.
    interest: float = 0.0

    @property
    def last_that_counts(self) -> float:
        """Under a discount, the time after which a cost weighs less than 1e-10."""
        return 25 / self.interest

    def weight(self, time: FloatArray) -> FloatArray:
        return np.exp(-self.interest * time)

    def annuity(self, time: Any) -> FloatArray:
        """The integral of that weight from 0 to each time."""
        return time * special.exprel(-self.interest * time)

    def present(self, rising: FloatArray, times: FloatArray) -> FloatArray:
        """The integral of the weight against a curve from 0, which is known at times on axis 0."""
        if not self.interest:
            return rising
        times = times.reshape(times.shape + (1,) * (rising.ndim - times.ndim))
        step = np.diff(times, axis=0, prepend=0)
        mean_weight = self.weight(times - step) * special.exprel(-self.interest * step)
        return np.cumsum(mean_weight * np.diff(rising, axis=0, prepend=0), axis=0)

    def rate(self, planned_share: FloatArray, length: FloatArray) -> FloatArray:
        """From the weighted chance that a life ends as planned, and its weighted mean length.

        The weighted chance of a failure is what those leave: 1 - planned_share - r length.
        """
        cost = self.failure - (self.failure - self.planned) * planned_share
        return np.fmin(cost / length - self.interest * self.failure, np.inf)


def interest_of(discount: float, time_unit: str | None, own_unit: str | None) -> float:
    """log(1 + discount) a year, for one unit of time: the records' own, or else that given."""
    rate, time_unit = as_numbers(discount, "discount"), Options(time_unit=time_unit).time_unit
    if rate.ndim or rate < 0:
        raise DataError(f"discount must be one yearly rate, 0 or more, not {discount!r}.")
    if rate >= 1:
        raise DataError(
            f"discount is {discount!r}, which is probably a percentage. Give a share, such as 0.04 "
            "for 4% a year."
        )
    if time_unit and own_unit and time_unit != own_unit:
        raise DataError(
            f"The records measure time in {own_unit}, so time_unit cannot be {time_unit}."
        )
    if not (unit := own_unit or time_unit):
        if rate:
            raise DataError(
                "A discount is a yearly rate, but the unit of time is not known. Give "
                f"{option('time_unit', 'years')}. Running hours count as hours of the calendar."
            )
        return 0.0
    return float(np.log1p(rate) * SECONDS[unit] / SECONDS["years"])
