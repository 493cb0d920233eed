"""Choosing a model for the data. Private: import its names from ``ssfit``."""
