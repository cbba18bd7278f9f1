"""One module per file format: bytes to typed values, and back."""
