"""Converts the rows of any tabular format to observations, once the columns have their roles."""
