"""The computation of each stage, as pure functions that run in worker processes."""
