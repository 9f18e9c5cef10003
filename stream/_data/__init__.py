"""The caller's values, weights, times and channel names, checked and converted."""
