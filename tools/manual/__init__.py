"""Reads, runs and checks the manual's pages, for tools/illustrate.py and for the tests."""
