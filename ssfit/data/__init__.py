"""Records, plans and file reading. Private: import their names from ``ssfit``."""
