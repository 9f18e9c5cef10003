"""What every connector shares: batches of observations, errors, and counts of bad input."""
