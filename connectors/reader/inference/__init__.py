"""Infers what the user did not say about a table, from a sample of its first rows.

Each file answers one question, and the answers go into the file's `Layout`. The rules here do not
depend on the format that the rows came from, so a new rule serves every tabular format.
"""
