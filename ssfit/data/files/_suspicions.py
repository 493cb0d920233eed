"""What the values of a column with no role look like, beside the times that were read."""

import numpy as np

from ssfit._types import BoolArray, FloatArray
from ssfit.data.files._counts import mostly_ones

# Survivors come in groups at least this many times as large as failures do.
_GROUPED = 3
# Ones are this many times as common among counts as they would be among the codes of a factor.
_EXCESS_OF_ONES = 1.5
# A time in other units strays from proportion by no more than this share of its greatest value.
_ROUNDING = 0.03
# With fewer rows, one column exceeds another in all of them too easily by chance.
_FEWEST_BOUNDED = 8


def is_rescaled(numbers: FloatArray, time: FloatArray) -> bool:
    """Whether these are the same times in other units, perhaps rounded."""
    if np.unique(numbers).size < 3 or not time.any():
        return False
    # Rounding to whole units explains a gap of 1, if the column spans several of them.
    whole = (numbers % 1 == 0).all() and np.ptp(numbers) > 3 and numbers.size > 5
    gaps = np.abs(numbers - time * numbers.sum() / time.sum())
    return bool(gaps.max() <= max(_ROUNDING * numbers.max(), whole))


def truncates_on_the_right(numbers: FloatArray, time: FloatArray, failed: BoolArray) -> bool:
    """Whether all units failed, each by a limit of its own that others outlived."""
    bounded = failed.all() and (time <= numbers).all() and numbers.size >= _FEWEST_BOUNDED
    return bool(bounded and numbers.min() < time.max())


def weights_a_sample(numbers: FloatArray, failed: BoolArray) -> bool:
    """Whether each failure stands for itself, and each survivor for more units than one."""
    mixed = 1 < failed.sum() < failed.size - 1
    return bool(mixed and (numbers[failed] == 1).all() and (numbers[~failed] > 1).all())


def counts_units(numbers: FloatArray, time: FloatArray, failed: BoolArray) -> bool:
    """Whether whole numbers look like the sizes of groups, and not like the codes of a factor."""
    singly = 1 < failed.sum() < failed.size and mostly_ones(numbers[failed])
    if singly and numbers[~failed].mean() >= _GROUPED * numbers[failed].mean():
        return True
    # A table of groups has one row for each time and outcome, and is not sorted by their size.
    grouped = len(set(zip(time, failed, strict=True))) == time.size
    in_blocks = np.count_nonzero(np.diff(numbers)) < np.unique(numbers).size
    if in_blocks or not grouped or numbers.min() != 1 or numbers.max() < 3:
        return False
    ones = np.count_nonzero(numbers == 1)
    commonest = ones == np.unique(numbers, return_counts=True)[1].max() and ones > 1
    return bool(commonest and ones / numbers.size >= _EXCESS_OF_ONES / numbers.max())
