"""Figures, printed sheets and the HTML report."""
