"""The tables of a store. docs/reference/store.md describes each column."""

APPLICATION_ID = int.from_bytes(b"fpop")
FIRST_SCHEMA = f"""
PRAGMA application_id = {APPLICATION_ID};
CREATE TABLE events (
    number INTEGER PRIMARY KEY,
    stream TEXT NOT NULL,
    id INTEGER NOT NULL,
    kind TEXT NOT NULL,
    seconds REAL,
    json TEXT NOT NULL,
    crc INTEGER NOT NULL
);
CREATE INDEX events_by_stream ON events (stream);
CREATE INDEX events_by_time ON events (seconds);
CREATE TABLE streams (
    number INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    settings TEXT NOT NULL,
    id_offset INTEGER NOT NULL,
    ended INTEGER NOT NULL,
    state BLOB NOT NULL,
    crc INTEGER NOT NULL
);
CREATE TABLE sources (name TEXT PRIMARY KEY, progress TEXT NOT NULL, crc INTEGER NOT NULL);
"""
SECOND_SCHEMA = """
CREATE TABLE outbox (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    sink TEXT NOT NULL,
    stream TEXT NOT NULL,
    json BLOB NOT NULL,
    created REAL NOT NULL,
    seconds REAL,
    unit TEXT NOT NULL,
    crc INTEGER NOT NULL
);
CREATE INDEX outbox_by_sink ON outbox (sink);
CREATE TABLE journal (number INTEGER PRIMARY KEY, entry BLOB NOT NULL, crc INTEGER NOT NULL);
"""
MIGRATIONS = FIRST_SCHEMA, SECOND_SCHEMA  # each leads to the next version, from an empty file
SCHEMA_VERSION = len(MIGRATIONS)
