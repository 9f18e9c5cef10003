"""Converts written dates and times to seconds.

Observations keep their times as written. Seconds are needed only to check the order of rows, to
pace a replay, to label a plot, to select stored events by time, and for slopes.
"""
