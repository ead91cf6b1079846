"""The width of progress bars."""

import shutil

_WIDEST = 100  # columns, as all that the commands print


def bar_width() -> int:
    """In columns. The last one stays free, or some terminals would begin a new line."""
    return min(shutil.get_terminal_size().columns, _WIDEST) - 1
