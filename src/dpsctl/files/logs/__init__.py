"""Logs, from an instrument's file to samples.

A format's module finds the layout, and gives a `record` of channels whose cells are still as the file has them:
`tables` for text and workbooks (by `delimited`, `outline`, `layout` and `rows`), `lvm` and `matlab`. Then `samples`
reads the values of a channel (by `numerals`, `quality` and `timebase`), and `reading` makes a plant's signals of them.
"""
