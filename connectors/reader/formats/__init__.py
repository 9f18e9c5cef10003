"""The file formats. A file's content decides its format, and its name plays no part.

Each format is a function that yields `ParsedBatch`es. A tabular format only has to name its
columns, call `assign_roles` on a sample, and pass each block of rows to `convert_block`.
The docstrings of `binary` and `text` say how to add a format of each family.
"""
