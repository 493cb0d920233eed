"""The data of Bhuyan and Dewanji (2015).

They come from *Estimation of System Reliability for Dynamic Stress-Strength Modeling with
Cumulative Stress and Strength Degradation*, Tables 9, 10 and 14. Times are in hours.
"""

from pathlib import Path as _Path
from typing import Any as _Any

from ssfit.data import _failures, _inspections, _read

__all__ = ["battery", "mailbox", "mailbox_inspections"]


def battery() -> _failures.FailureRecords:
    """Eleven phone batteries, drained by calls and by time, watched for 80 hours.

    Returns
    -------
    FailureRecords

    Examples
    --------
    >>> ss.datasets.battery()
    <FailureRecords: 11 units: 3 failed at a shock, 7 by wear, 1 still working; 216 shocks>
    """
    return _load("battery")


def mailbox() -> _failures.FailureRecords:
    """Twenty-two mailboxes of 5 MB, filled by emails, watched for 672 hours.

    Returns
    -------
    FailureRecords

    Examples
    --------
    >>> len(ss.datasets.mailbox())
    22
    """
    return _load("mailbox")


def mailbox_inspections() -> _inspections.InspectionRecords:
    """The same mailboxes, inspected every 96 hours.

    As printed, units 8 and 20 disagree with `mailbox`.

    Returns
    -------
    InspectionRecords

    Examples
    --------
    >>> int(ss.datasets.mailbox_inspections().failed.sum())
    18
    """
    return _load("mailbox_inspections")


def _load(name: str) -> _Any:
    # A wheel carries the files inside the package; a checkout has them beside it.
    package = _Path(__file__).parent
    folder = package / "_datasets"
    return _read.read((folder if folder.is_dir() else package.parent / "datasets") / f"{name}.csv")
