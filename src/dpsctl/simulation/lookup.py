"""A curve of straight pieces, for arrays and for the wires of a diagram alike."""

from __future__ import annotations

from typing import NamedTuple, TypeVar

import numpy as np

from dpsctl.arrays import Array
from dpsctl.simulation.diagram import Wire

V = TypeVar("V", Array, Wire)


class Lookup(NamedTuple):
    """The curve through these `values` at increasing `arguments`, which is level beyond them."""

    arguments: Array
    values: Array

    def __call__(self, argument: V) -> V:
        """Its value."""
        if not isinstance(argument, Wire):
            return np.asarray(np.interp(argument, self.arguments, self.values))
        if not argument.gains:
            return argument.diagram.wire(np.interp(argument.offset, self.arguments, self.values))
        return argument.diagram.curve(argument, self.arguments, self.values)
