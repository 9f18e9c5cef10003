"""Follows a log through its rotations, so that each byte is read once and in order.

A log is the live file at the followed path, and the rotated files that once had that path. Each
module uses only those above it:

    log_file.py   one open file of the log, and the `Mark` by which it is recognised later
    listing.py    the names that rotated files have, and their order
    search.py     finds the file that a mark describes, and the file that comes after it
    losses.py     reports what could not be read
    stream.py     the bytes of one file, which end when the next file has taken over
    follow.py     reads file after file, and gives each batch a position to resume from
"""
