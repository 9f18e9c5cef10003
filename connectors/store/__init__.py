"""The SQLite file that holds detectors' states, sources' positions and events."""
