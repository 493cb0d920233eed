"""The fit and its uncertainty. Private: import these names from ``ssfit``."""
