"""Likelihoods, fits and uncertainty. Private: import their names from ``ssfit``."""
