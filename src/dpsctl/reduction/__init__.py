"""Order reduction. Sees systems only, never a kind of plant."""
