"""The interactive page, on Bokeh."""
