"""What the checks share."""

import warnings
from functools import wraps

import numpy as np

import dpsctl
from dpsctl.signals import guessed_unit


class Fault(Exception):
    """A number that cannot be right."""


def require(what, miss, limit):
    """NaN is a fault too."""
    if not miss <= limit:
        raise Fault(f"{what}: {miss:.3g}, where the limit is {limit:.3g}")


def quietly(function):
    """For work on the fleet's own drafts, copies and meshes, whose warnings are not the plant's."""

    @wraps(function)
    def quiet(*arguments):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", dpsctl.ModelWarning)
            return function(*arguments)

    return quiet


def temperatures_in(signals):
    return [value for name, value in signals.items() if guessed_unit(name) == "K"]


def input_scales(plant):
    """A large change in each input: the whole of a flow, a heat or a share's range, or the span of the temperatures."""
    inputs = plant.steady().inputs
    by_letter = {"T": max(np.ptp(temperatures_in(inputs)), 1.0), "x": 1.0}
    return np.array([by_letter.get(name[0], abs(value)) for name, value in inputs.items()])
