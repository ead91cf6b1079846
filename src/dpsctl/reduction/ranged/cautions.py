"""Why a model over a range is poor, and what would help."""

from __future__ import annotations

from dpsctl.errors import InputError, advice
from dpsctl.reduction.ranged.measure import Errors
from dpsctl.reduction.ranged.reducer import RangeReduction

_MOST_SHIFT = 0.01  # of the span of the temperatures, in a steady output
_THAW = "narrow the range, or use the plant itself; more states do not help"


def range_remedy() -> str:
    """What lowers the error of a projection."""
    channels = advice("plant[outputs, inputs]", "--output and --input")
    band = advice("bandwidth", "--bandwidth")
    return f"To do better, raise the order, narrow the range or the {band}, or keep fewer channels ({channels})"


def require_within_reach(frozen: Errors | None, tolerance: float | None) -> None:
    """Refuse a `tolerance` that the `frozen` properties alone exceed."""
    if frozen and tolerance and frozen.error > tolerance:
        problem = f"cannot be met, since holding the fluid properties alone makes an error of {frozen.error:.2g}"
        raise InputError(f"{problem}; narrow the range, loosen the tolerance, or give an order alone", "tol", tolerance)


def cautions(model: RangeReduction, allowed: float, span: float) -> list[str]:
    """What to say of a `model` with more error than is `allowed`, or a steady one that is much of the `span` [K]."""
    (error, steady), frozen = model.errors, model.frozen
    if error <= allowed and not steady > _MOST_SHIFT * span:
        return []
    found = (
        f"the model is poor over this range: its error is {error:.2g} up to {model.bandwidth:g} rad/s, where no model "
        f"at all has 1, and a steady temperature is {steady:.2g} K off"
    )
    if frozen is None:
        return [f"{found}. {range_remedy()}"]
    cost = f"In it {frozen.what}, which alone makes {frozen.error:.2g} and {frozen.steady_error:.2g} K"
    is_the_cause = frozen.error > allowed or frozen.steady_error > _MOST_SHIFT * span
    return [
        f"{found}. {cost}; {_THAW}"
        if is_the_cause and frozen.error > error / 2
        else f"{found}. {cost}. {range_remedy()}"
    ]
