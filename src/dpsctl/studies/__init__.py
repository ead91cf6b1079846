"""Sizing, fits to measurements, and sweeps."""
