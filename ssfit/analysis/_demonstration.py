"""How many units a test needs, to show that a reliability has been reached."""

import numpy as np
from scipy import special

from ssfit._arguments import as_count, as_level, as_positive
from ssfit._errors import DataError


def units_to_demonstrate(
    reliability: float,
    level: float = 0.95,
    failures: int = 0,
    lives: float = 1,
    shape: float | None = None,
) -> int:
    """The fewest units with which passing a test shows a reliability at the required life.

    If the reliability were any lower, the chance of at most `failures` failures would be below
    ``1 - level``.

    Parameters
    ----------
    reliability : float
        What is to be shown, such as 0.9.
    level : float
        The one-sided confidence level.
    failures : int
        The most that a passed test may have.
    lives : float
        The time that each unit is tested for, over the required life.
    shape : float, optional
        The Weibull shape, which is needed unless `lives` is 1. A unit then passes with the chance
        ``reliability ** (lives ** shape)``. For a longer test, a lower shape is the safer guess.

    Returns
    -------
    int

    References
    ----------
    Meeker and Escobar, *Statistical Methods for Reliability Data*, on demonstration tests.

    Examples
    --------
    >>> ss.units_to_demonstrate(0.9)
    29
    >>> ss.units_to_demonstrate(0.9, lives=2, shape=2)
    8
    """
    if not as_positive(reliability, "reliability") < 1:
        raise DataError(f"reliability must lie between 0 and 1, such as 0.9, not {reliability!r}.")
    risk, allowed = 1 - as_level(level), as_count(failures, "failures", least=0)
    if shape is None and as_positive(lives, "lives") != 1:
        raise DataError("A test that is longer or shorter than the life needs the Weibull shape.")
    with np.errstate(over="ignore"):
        exposure = np.power(
            as_positive(lives, "lives"), as_positive(1 if shape is None else shape, "shape")
        )
    failing = -np.expm1(exposure * np.log(reliability))

    def enough(units: int) -> bool:
        return special.betaincc(allowed + 1, units - allowed, failing) <= risk * (1 + 1e-12)

    too_few, units = allowed, allowed + 1
    while not enough(units):
        if units > 10**15:
            raise DataError("No test of a possible size can show that. Test for longer.")
        too_few, units = units, 2 * units
    while units - too_few > 1:
        middle = (too_few + units) // 2
        too_few, units = (too_few, middle) if enough(middle) else (middle, units)
    return units
