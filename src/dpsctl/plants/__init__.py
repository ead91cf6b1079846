"""Physical descriptions, one file per kind. Each yields a PDE and holds no solver."""
