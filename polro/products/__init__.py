"""The files that polro publishes: what they hold, and their bytes."""
