"""What there is to process, and which stages have to run for it."""
