"""Repeating a test on simulated data. Private: import these names from ``ssfit``."""
