"""Turns a file or pipe into bytes, then text, then numbered records, in bounded memory.

A record is a line of text, or one item of a JSON document. Each stage is a generator that passes
data on as soon as it arrives, and yields None when the input is idle so that no caller blocks.
"""
