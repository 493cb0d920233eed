"""Questions asked of a lifetime or a fit. Private: import their names from ``ssfit``."""
