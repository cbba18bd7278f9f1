"""Statistics and quality checks."""
