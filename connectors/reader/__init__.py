"""The parts behind `files.read_file`, in the order in which data passes through them.

`source` gives bytes, `encoding` text, and `lines` or `documents` records. `delimited`, `records`,
`json_tables`, `containers` and `workbook` read one family of forms each. What is a table goes
through `header` and `roles`, which decide its `layout` from a sample, and then through `cells`.
`order` and `position` see every form alike.
"""
