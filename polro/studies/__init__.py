"""Experiments that repeat the results of the papers."""
