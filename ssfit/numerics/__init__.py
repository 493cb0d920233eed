"""Numerical methods that know nothing of reliability. Private."""
