"""The state of one read: its options, the file's layout, its parsed batches and its position."""
