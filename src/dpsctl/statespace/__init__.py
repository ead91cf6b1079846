"""Linear systems, blocks and their numerics. No physics."""
