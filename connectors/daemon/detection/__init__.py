"""The streams of a run: feeding their detectors, numbering their events, saving and restoring."""
