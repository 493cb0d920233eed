"""Failure mechanisms. Private: import their names from ``ssfit``."""
