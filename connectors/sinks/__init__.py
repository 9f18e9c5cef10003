"""Where events and segmentations go."""
