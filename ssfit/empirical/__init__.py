"""Curves that need no model. Private: import their names from ``ssfit``."""
