"""A flow sheet as equations: its mass balance, its steady temperatures and its exact linear system."""
