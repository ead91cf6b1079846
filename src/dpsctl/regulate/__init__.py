"""Margins and tuning. Sees systems only, never a kind of plant."""
