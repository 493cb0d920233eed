"""Forecasts for a fleet: its units (``_units``), their count (``_count``), and the result."""

from ssfit.analysis._forecast._forecast import Forecast, forecast

__all__ = ["Forecast", "forecast"]
