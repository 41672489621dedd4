"""Parsing any table, whoever wrote it.

A table is read in four steps, each of which builds on the one before:

1. `opening` gives the rows of a file, through `delimited` for text.
2. `grid` holds their fields, and `numbers` says which of them are numbers and which are missing.
3. `header` finds the header and the body among titles and footnotes.
4. The body becomes a `labelled.Table` of names, annotations and values. `layout` infers how for an unknown table,
   `headed` follows a tool's known headings, and `long` pivots a table that has one row for each value.

`orientation` then says whether the samples are that table's rows or its columns.
"""
