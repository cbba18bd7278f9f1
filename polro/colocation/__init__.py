"""Gridded fields under a footprint."""
