"""Forecasts for a fleet: its units, what each will do, the count for all, and the result."""

from ssfit.analysis._forecast._forecast import forecast
from ssfit.analysis._forecast._result import Forecast

__all__ = ["Forecast", "forecast"]
