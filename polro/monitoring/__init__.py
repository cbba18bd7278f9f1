"""Quality checks on the published days, and their results in the store."""
