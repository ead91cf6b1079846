"""Fluids, materials, convection, fins and effectiveness. No dynamics."""
