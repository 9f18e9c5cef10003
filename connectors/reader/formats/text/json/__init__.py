"""JSON that is read as tables. JSON that is read as messages is in `connectors.payloads`.

detection.py  tells a document from JSON Lines
rows.py       records that are each a row: JSON Lines, or the elements of an array
documents.py  records that have whole tables nested in them, such as the answers of web APIs
shapes.py     finds those tables, with `tables.py` to make them and `lists.py` to probe lists
labels.py     names them by the objects that they are nested in
series.py     chooses among them, and keeps any two series from sharing a stream
columns.py    turns objects into columns, and JSON values into cells
records.py    parses one record, or a sample of them
"""
