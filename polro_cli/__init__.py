"""The polro command."""
