"""Sends results to servers in the background, so that a slow one holds nothing up."""
