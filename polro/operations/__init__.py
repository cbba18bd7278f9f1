"""What is due, doing it, and what became of it."""
