"""A network with a mesh in each of its plants."""
