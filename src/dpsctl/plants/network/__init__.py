"""The `network` kind: its tables, its paths, and its plants at what the streams bring them."""
