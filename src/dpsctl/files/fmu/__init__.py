"""Writes a model as an FMI 2 FMU. The folder `c` holds the code that all FMUs share."""
