"""Reading published profiles back from a store."""
