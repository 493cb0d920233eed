"""What the rows that share a label look like: inspections of a unit, its repairs, or neither."""

from typing import NamedTuple, Self

import numpy as np

from ssfit._types import BoolArray, FloatArray, IntArray

# With fewer labels, a pattern of repairs arises too easily by chance.
_FEWEST_REPAIRED = 2


class Runs(NamedTuple):
    """The rows in order of label and time."""

    order: IntArray | slice
    time: FloatArray
    failed: BoolArray
    # Whether each is the last row of its label.
    last: BoolArray

    @classmethod
    def of(cls, label: IntArray, time: FloatArray, failed: BoolArray) -> Self:
        steps = np.diff(label)
        if ((steps > 0) | ((steps == 0) & (np.diff(time) > 0))).all():
            return cls(slice(None), time, failed, np.r_[steps != 0, True])
        order = np.lexsort((~failed, time, label))
        return cls(order, time[order], failed[order], np.r_[np.diff(label[order]) != 0, True])

    @property
    def like_inspections(self) -> bool:
        """Whether units are seen working again and again, and never after they have failed."""
        inner = ~self.last[:-1]
        revived = self.failed[:-1] & ~self.failed[1:]
        if (inner & (revived | (np.diff(self.time) == 0))).any() or self.failed[~self.last].all():
            return False
        several = np.count_nonzero(inner & self.last[1:]) >= self.last.sum() / 2
        return bool(several or np.unique(self.time).size <= self.time.size / 2)

    @property
    def like_repairs(self) -> bool:
        """Whether units go on after failing, until one last row that says they still work."""
        enough = self.last.sum() >= _FEWEST_REPAIRED and not self.last.all()
        return bool(enough and np.array_equal(self.failed, ~self.last))
