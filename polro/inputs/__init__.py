"""Input formats: bytes to typed values."""
