"""Which units to replace now, within a budget."""

from ssfit.analysis._shortlist._result import Shortlist
from ssfit.analysis._shortlist._shortlist import shortlist

__all__ = ["Shortlist", "shortlist"]
