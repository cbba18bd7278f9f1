"""The reader of gridded fields, and the table of them."""
