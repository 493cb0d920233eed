"""Priors, draws, profiles and intervals. Private."""
