"""How plants and results show themselves, in a notebook and at the prompt."""
