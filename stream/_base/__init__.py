"""Errors, checks of settings, and reading settings from a file."""
