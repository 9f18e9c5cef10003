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
FIRST_TABLES = "events", "streams", "sources"
# The default of `stored` is the time of the migration, which dates the older rows without a write.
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
ALTER TABLE events ADD COLUMN stored REAL DEFAULT {now};
ALTER TABLE streams ADD COLUMN stored REAL DEFAULT {now};
DROP INDEX events_by_stream;
CREATE INDEX events_by_change ON events (stream, id, kind);
CREATE INDEX events_by_age ON events (stored);
CREATE INDEX ended_streams_by_age ON streams (stored) WHERE ended;
CREATE TABLE excerpts (
    stream TEXT NOT NULL,
    id INTEGER NOT NULL,
    data BLOB NOT NULL,
    crc INTEGER NOT NULL,
    PRIMARY KEY (stream, id)
);
CREATE TRIGGER delete_excerpt AFTER DELETE ON events WHEN old.id
BEGIN DELETE FROM excerpts WHERE stream = old.stream AND id = old.id; END;
CREATE TRIGGER delete_recent_values AFTER DELETE ON streams
BEGIN DELETE FROM excerpts WHERE stream = old.name AND id = 0; END;
CREATE TABLE last_ids (
    number INTEGER PRIMARY KEY,
    stream TEXT UNIQUE,
    id INTEGER NOT NULL,
    crc INTEGER NOT NULL
);
CREATE TABLE requests (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    json TEXT NOT NULL,
    expires REAL NOT NULL,
    crc INTEGER NOT NULL
);
"""
MIGRATIONS = FIRST_SCHEMA, SECOND_SCHEMA  # each leads to the next version, from an empty file
SCHEMA_VERSION = len(MIGRATIONS)
