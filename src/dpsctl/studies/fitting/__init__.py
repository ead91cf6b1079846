"""Estimates a plant's parameters from logs or from steady runs.

`preparing` checks the user's tables and cuts them to their `windows`, which gives `experiments`. The `unknowns` have
`bounds`, and may be `settings` of instruments. `problem` finds their best values by `predicting`, while `screening`
leaves out what no model should follow. The `result` has their `uncertainty`, and a `first_order` model beside it.
"""
