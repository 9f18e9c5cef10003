"""What the formats that hold rows as people lay them out share: delimited text and workbooks.

Such a file may repeat its heading, or stack several tables. Each file here imports those below it:

    stacked_tables.py  hands each row to its table, and names the streams
    later_headings.py  recognises a heading among the rows that are not data
    block_titles.py    decides whether a known table goes on, or has another title
    later_tables.py    infers the layout of a table with other columns
    row_shape.py       tells one table's rows of data from other rows
    table_layout.py    fills in one table's layout from its header
"""
