"""The data of Bhuyan and Dewanji (2015), and a simulated fleet of pumps.

The batteries and mailboxes come from *Estimation of System Reliability for Dynamic Stress-Strength
Modeling with Cumulative Stress and Strength Degradation*, Tables 9, 10 and 14, in hours.
"""

from pathlib import Path as _Path
from typing import Any as _Any

from ssfit.data import _failures, _history, _inspections, _read
from ssfit.data.events._read import read_events as _read_events

__all__ = ["battery", "mailbox", "mailbox_inspections", "pumps"]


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


def pumps() -> _history.ShockHistory:
    """Simulated pumps, from a register and three years of work orders. Ages are in days.

    Each trip is a shock, whose harm fades. An overhaul makes a pump as new.

    Returns
    -------
    ShockHistory

    Examples
    --------
    >>> list(ss.datasets.pumps().covariates)
    ['Site', 'Power']
    """
    return _read_events(
        _path("work_orders"),
        register=_path("assets"),
        since="2020-01-01",
        until="2023-01-01",
        time_unit="days",
        modes={
            "Trip": "shock",
            "Breakdown": "failed",
            "Overhaul": "installed",
            "Inspection": "ignore",
        },
    )


def _load(name: str) -> _Any:
    return _read.read(_path(name))


def _path(name: str) -> _Path:
    # A wheel carries the files inside the package; a checkout has them beside it.
    package = _Path(__file__).parent
    folder = package / "_datasets"
    return (folder if folder.is_dir() else package.parent / "datasets") / f"{name}.csv"
