"""Filling a source: occultations, the granules that they need, and space weather."""
