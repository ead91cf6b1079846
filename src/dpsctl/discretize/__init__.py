"""From a PDE to segment blocks, one file per scheme."""
