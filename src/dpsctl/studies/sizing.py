"""Finds the size, or any other parameter, at which a plant meets a target."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from dpsctl.display.shown import Shown
from dpsctl.errors import InputError, ModelWarning, choose, warn
from dpsctl.plants.base import Plant
from dpsctl.plants.ports import signal_value, signals_of
from dpsctl.plants.showing import key_table
from dpsctl.signals import DUTY, by_column, signal_unit
from dpsctl.spec import keys_of, locate, number_at
from dpsctl.studies.crossings import Crossings
from dpsctl.units import celsius, quietly, whole

_NOISE = 1e-10  # of the target
_RIVALS = 1000  # a solution that differs by a larger factor is no design to compare
_START_FROM_ZERO, _START_OF_SIGNED = 1e-4, 100.0


@dataclass(frozen=True, repr=False)
class Sizing(Shown):
    """The result of `size`.

    Attributes
    ----------
    value : float
        The key's value that meets the target, in `unit`.
    unit : str
        The key's SI unit, which is empty for a count or a ratio.
    plant : Plant
        A copy of the plant with that value.
    others : tuple of float
        The other values that meet the target, within a factor of 1000, in increasing order.

    Examples
    --------
    >>> sized = dpsctl.size(dpsctl.example("cooler"), "length", {"duty": "50 kW"})
    >>> print(f"{sized.value:.2f} {sized.unit} passes {sized.plant.steady().duty:.0f} W")
    5.08 m passes 50000 W
    """

    value: float
    unit: str
    plant: Plant
    others: tuple[float, ...] = ()

    def _headline(self) -> str:
        found, *others = (f"{value:.6g} {self.unit}".strip() for value in (self.value, *self.others))
        return f"{found} meets the target" + "".join(f", and so does {other}" for other in others)

    def _contents(self) -> dict[str, object]:
        return {"Keys of the sized plant": key_table(self.plant)}


def size(plant: Plant, vary: str | Sequence[str], target: Mapping[str, object]) -> Sizing:
    """Change a key until the steady state meets a target.

    A target out of reach is refused with the best found. If several values meet it, the result is the nearest in
    ratio to the plant's own. A warning names the rest, unless they only reverse the flow of heat.

    Parameters
    ----------
    plant : Plant
        It gives the value to start from.
    vary : str or list of str
        The dotted key. Several keys take one common value. A count, such as `rows`, is rounded up.
    target : dict
        One output or "duty" [W], with its value in SI or with a unit.

    Returns
    -------
    Sizing
        The `value` in its SI `unit`, the `plant` that has it, and the `others` that meet the target.

    Examples
    --------
    >>> sized = dpsctl.size(dpsctl.example("cooler"), "length", {"T_tube_out": "30 degC"})
    >>> print(f"{sized.value:.2f} {sized.unit}")
    6.04 m
    """
    keys = [vary] if isinstance(vary, str) else list(vary)
    if not isinstance(target, Mapping) or len(target) != 1 or not keys:
        raise InputError('sizing needs a key to vary and exactly one target, such as {"T_tube_out": "30 degC"}')
    ((name, typed),) = target.items()
    name = choose(name, [label for label in signals_of(plant) if label not in plant.input_labels], "target")
    unit, wanted = signal_unit(name), signal_value(plant, name, typed)
    owner, last = locate(plant, keys[0])
    key = keys_of(owner)[last]
    counted = key.parse is whole
    start, key_unit = (getattr(owner, last), "") if counted else number_at(plant, keys[0])
    if start is None:
        raise InputError("has no value in this case; give it one to start from", keys[0])

    def miss(value: float) -> float:
        trial = plant.replace(dict.fromkeys(keys, value))
        with quietly():  # `steady` would also check the mean properties, for a warning that nobody sees
            outputs, duty = trial.describe().solution.steady()
        return (by_column(outputs, [DUTY]) | {DUTY: duty})[name] - wanted

    search = Crossings(miss, _NOISE * abs(wanted), counted=counted)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)  # trial values are not the user's concern
        if key.signed:
            solutions = search.of_either_sign(start or _START_OF_SIGNED)
        else:
            solutions = search.around(start or _START_FROM_ZERO)
    if not solutions:
        best = min(search.misses, key=lambda value: (float(f"{abs(search.misses[value]):.6g}"), abs(value - start)))
        reached = wanted + search.misses[best]
        shown = celsius(reached) if unit == "K" else f"{reached:.6g} {unit}"
        where = f"{' = '.join(keys)} = {best:.4g} {key_unit}".strip()
        edges = [error for edge, error in search.refusals.items() if abs(edge - best) <= 1e-3 * abs(best)]
        beyond = f" (further on, {edges[0]})" if edges else ""
        raise InputError(
            f"is out of reach: the best is {shown}, at {where}{beyond}; relax it, or vary another key", name, typed
        )
    found, *further = solutions
    if found != start and search.is_flat_at(found):
        warn(
            f"{name} no longer changes with {keys[0]} at this target, so the value found is arbitrary. "
            "If the target is a limit, such as the other stream's inlet, it is only ever approached; relax it"
        )
    others = tuple(sorted(value for value in further if 1 / _RIVALS < abs(value / found) < _RIVALS))
    mirrored = name == "duty" and key_unit == "K"  # the same duty with the heat flowing the other way is no surprise
    if others and not mirrored:
        listed = " and ".join(f"{value:.4g} {key_unit}".strip() for value in others)
        warn(
            f"{keys[0]} = {f'{found:.4g} {key_unit}'.strip()} is the solution nearest to the start, but the target "
            f"is also met at {listed}; to get another, start near it"
        )
    with quietly():  # a value that was found is in no doubt
        sized = plant.replace(dict.fromkeys(keys, found))
    sized.steady()  # its own warnings do count
    return Sizing(found, key_unit, sized, others)
