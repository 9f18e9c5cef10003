"""Graphs of constraints between segments, from what users write to what the engine takes."""
