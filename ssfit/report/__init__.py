"""Plots. Private: use ``ssfit.plot``."""
