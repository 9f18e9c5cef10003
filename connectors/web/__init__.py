"""The live page, its JSON routes, and the same chart as a file."""
