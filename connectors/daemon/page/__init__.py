"""The page of a live run, and that of a store."""
