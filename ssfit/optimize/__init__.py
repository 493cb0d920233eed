"""Maximising a likelihood: coordinates, starting points, searches and boundaries. Private."""
