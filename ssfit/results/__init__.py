"""Fits and posteriors, their summaries and their saved form. Private."""
