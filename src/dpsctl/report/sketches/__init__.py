"""A sketch of each kind of plant, with its own sizes, flows and temperatures."""
