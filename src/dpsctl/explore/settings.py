"""What the page is to show of a case, as declared keys, so that these fields are read and refused like the case's."""

from __future__ import annotations

from dataclasses import replace

from dpsctl import spec
from dpsctl.errors import InputError
from dpsctl.regulate.tuning import KINDS

BY_HAND = "by hand"
GAINS = ("Kc", "Ti", "Td", "setpoint_weight")


class Settings(spec.Spec):
    """The channel, the model beside the exact plant, and the loop."""

    output = spec.Key(str, "the output of the responses and of the loop", "", form="str")
    input = spec.Key(str, "the input of the responses and of the loop", "", form="str")

    model = spec.choice(("mesh", "reduced", "none"), "what is drawn beside the exact plant")
    scheme = spec.choice(("dg", "upwind", "nodes"), "how the mesh is made")
    segments = spec.optional(spec.count("of the mesh; else the fewest with an error within 1e-3"))
    order = spec.count("the states of the reduced model")
    bandwidth = spec.optional(spec.quantity("rad/s", "up to which the model's error counts"))
    zeros = replace(spec.flag("whether to find the channel's zeros too, which takes longer"), default=spec.REQUIRED)

    lag = spec.optional(spec.quantity("s", "the actuator's time constant, in place of the case's", zero=True))
    delay = spec.optional(spec.quantity("s", "the actuator's dead time, in place of the case's", zero=True))
    tuning = spec.choice((*KINDS, BY_HAND), "the best controller of a kind for Ms, or one set by hand")
    ms = spec.quantity("", "the limit on the peak sensitivity; 1.2 to 2 is usual")
    Kc = spec.optional(spec.quantity("", "the gain in SI units, with the sign of the process's gain", signed=True))
    Ti = spec.optional(spec.quantity("s", "the integral time; without it, there is no integral action"))
    Td = spec.quantity("s", "the derivative time, whose filter has a tenth of it", 0.0, zero=True)
    setpoint_weight = spec.quantity("", "the share of the setpoint that the proportional part sees", 1.0, zero=True)

    def __post_init__(self) -> None:
        if self.tuning == BY_HAND and not self.Kc:
            raise InputError("must be given and not be zero, for a controller that is set by hand", "Kc")


STARTING = {
    "model": "mesh",
    "scheme": "dg",
    "segments": "4",
    "order": "4",
    "zeros": "false",
    "tuning": "PI",
    "ms": "1.4",
}
