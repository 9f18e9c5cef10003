"""Fuzz targets for what Python parses. A target may raise only its documented errors.

Each module's TARGETS gives, by name, a function of bytes and a function that returns its seeds.
"""
