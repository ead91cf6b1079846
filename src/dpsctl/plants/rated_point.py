"""A data sheet's rated point: its heat balance."""

from __future__ import annotations

from dpsctl import spec
from dpsctl.errors import InputError
from dpsctl.plants.sides import flow_key
from dpsctl.units import celsius

MOST_IMBALANCE, NOTED_IMBALANCE = 0.03, 0.01  # rounded figures and other property data explain this much


class RatedPoint(spec.Spec):
    """The point that the maker guarantees: four temperatures, and the duty or a flow."""

    duty = spec.optional(spec.quantity("W", "heat that passes"))
    hot_inlet = spec.quantity("K", "temperature at which the hot stream enters")
    hot_outlet = spec.quantity("K", "temperature at which it leaves")
    cold_inlet = spec.quantity("K", "temperature at which the cold stream enters")
    cold_outlet = spec.quantity("K", "temperature at which it leaves")
    hot_flow = spec.optional(flow_key("in place of the duty, or to check it"))
    cold_flow = spec.optional(flow_key("in place of the duty, or to check it"))
    hot_resistance_share = spec.quantity("", "the hot side's part of the whole resistance", 0.5)

    def __post_init__(self) -> None:
        if self.duty is self.hot_flow is self.cold_flow is None:
            raise InputError("missing; add it, or hot_flow or cold_flow", "duty")
        if self.hot_resistance_share >= 1:
            raise spec.refusal(self, "hot_resistance_share", "must lie between 0 and 1")
        for key, hotter, colder, reason in (
            ("hot_outlet", "hot_inlet", "hot_outlet", "the hot stream must cool"),
            ("cold_outlet", "cold_outlet", "cold_inlet", "the cold stream must warm"),
            ("hot_outlet", "hot_outlet", "cold_inlet", "no exchanger cools a stream to the other's inlet"),
            ("cold_outlet", "hot_inlet", "cold_outlet", "no exchanger warms a stream to the other's inlet"),
        ):
            above, below = getattr(self, hotter), getattr(self, colder)
            if above <= below:
                figures = f"{hotter} ({celsius(above)}) is not above {colder} ({celsius(below)})"
                raise spec.refusal(self, key, f"{figures}, but {reason}; check the temperatures")


def balanced_duty(rated: RatedPoint, carried: dict[str, float]) -> tuple[float, float]:
    """The duty [W], and the share by which the figures disagree. Each given flow `carried` so much heat [W], by key."""
    duties = ({"duty": rated.duty} if rated.duty else {}) | carried
    duty = rated.duty or sum(carried.values()) / len(carried)
    imbalance = (max(duties.values()) - min(duties.values())) / duty
    if imbalance > MOST_IMBALANCE:
        figures = ", ".join(f"{key} gives {value / 1e3:.4g} kW" for key, value in duties.items())
        problem = f"does not balance: {figures}. They differ by {100 * imbalance:.3g} %, and {100 * MOST_IMBALANCE:g} %"
        raise InputError(f"{problem} is allowed; check the figures and the fluids, or give only one of them", "rated")
    return duty, imbalance
