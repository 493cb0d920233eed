"""Distributions, arrivals and strengths. Private: import their names from ``ssfit``."""
