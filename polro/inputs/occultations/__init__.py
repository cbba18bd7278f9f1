"""Readers of occultation files and their companions."""
