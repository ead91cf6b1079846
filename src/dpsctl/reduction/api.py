"""Reduce a system by order or by tolerance, at one operating point or over a range."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Protocol, TypeVar, overload

import numpy as np

from dpsctl.errors import InputError, advice, choose, warn
from dpsctl.numerics.minimal import lasting
from dpsctl.reduction.given import MethodError, name_of
from dpsctl.reduction.methods import DEAD_TIME_ORDERS, METHODS, PYMOR_METHODS, Method, Reducer, without_delay
from dpsctl.reduction.remedies import poor_model_warning, remedy
from dpsctl.reduction.result import POOR_ERROR, Reduced
from dpsctl.systems.accuracy import default_bandwidth
from dpsctl.systems.dynamics import Dynamics
from dpsctl.systems.system import Operand, dynamics_of
from dpsctl.units import positive, whole

if TYPE_CHECKING:
    from dpsctl.reduction.ranged.model import RangeModel

MAX_ORDER = 60
_USUAL_TOLERANCE = 1e-2
_SEARCH_ORDERS = (1, 2, 4, 8, 16, 28, 40)


@overload
def reduce(
    system: Operand,
    order: int | None = None,
    *,
    tol: float | None = None,
    method: Method = "auto",
    bandwidth: float | str | None = None,
    keep_delay: bool = False,
    weight: Operand | None = None,
    over: None = None,
) -> Reduced: ...
@overload
def reduce(
    system: Operand,
    order: int | None = None,
    *,
    tol: float | None = None,
    method: str = "auto",
    bandwidth: float | str | None = None,
    over: Mapping[str, object],
) -> RangeModel: ...
def reduce(
    system: Operand,
    order: int | None = None,
    *,
    tol: float | None = None,
    method: Method = "auto",
    bandwidth: float | str | None = None,
    keep_delay: bool = False,
    weight: Operand | None = None,
    over: Mapping[str, object] | None = None,
) -> Reduced | RangeModel:
    """A model of a system with a given number of states, or with the fewest found that meet a tolerance.

    Parameters
    ----------
    system : system
        A stable plant, model or connection, with any number of channels.
    order : int, optional
        The number of states, up to 60.
    tol : float, optional
        The largest error, as a share of each channel's peak gain. It is 1e-2 if no `order` is given either.
    method : str or function, default "auto"
        One of "rational", "balanced", "residualized", "modal", "fopdt" and "sopdt", and with pyMOR "irka", "loewner"
        and "pod". "auto" picks the least error among stable models with the exact steady gain and no false instant
        response. Your own ``method(system, order)`` returns (A, B, C, D), or a system of python-control, pyMOR or
        dpsctl. With `over` there are "galerkin", which is then the default, and "balanced".
    bandwidth : quantity [rad/s], optional
        The frequency up to which the error is measured against `system`. With T the mean response time of the slowest
        channel, the default is about 1000/T if the response has died away by then, and otherwise 30/T. With `over` it
        is about 6/T.
    keep_delay : bool, default False
        Take the transport delay out first, and keep it exact in the result.
    weight : system, optional
        A stable transfer function with one channel. The error is then that of ``weight * model``, against
        ``weight * system``.
    over : dict, optional
        For some inputs of a plant, the least and the greatest value, in SI or with a unit. The model is then nonlinear,
        and holds for all values between them.

    Returns
    -------
    Reduced or RangeModel
        A system with `A`, `B`, `C`, `D`, `delay` and its measured `error`. That never exceeds 1, which is the error of
        no model at all. Above 0.2 there is a warning, unless `tol` allows it. With `over` the result has `at`,
        `simulate` and `to_nonlinear` in place of matrices, and its error may pass 1.

    See Also
    --------
    compare_reductions : The error of each method at each order.
    Plant.discretize : A model whose states belong to segments.

    Examples
    --------
    >>> channel = dpsctl.example("cooler")["T_tube_out", "m_shell"]
    >>> low = dpsctl.reduce(channel, tol=0.01)
    >>> low.order, low.error < 0.01
    (5, True)
    >>> simple = dpsctl.reduce(channel, method="fopdt")
    >>> print(f"{simple.gain:.1f} K per kg/s, lag {simple.time_constant:.0f} s, delay {simple.delay:.0f} s")
    -11.1 K per kg/s, lag 91 s, delay 19 s
    """
    if order is not None and whole(order, "order") > MAX_ORDER:
        larger = advice("discretize(tol=...)", "`dpsctl export --tol`")
        raise InputError(f"the limit is {MAX_ORDER}; for more states use {larger}", "order", order)
    order, tolerance = order and int(order), None if tol is None else positive(tol, "", "tol")
    if over is None:
        return _at_one_point(system, order, tolerance, checked_method(method), bandwidth, keep_delay, weight)
    if keep_delay:
        problem = f"does not go with {advice('over=', '--over')}, since a delay changes with the flow; leave it out"
        raise InputError(problem, advice("keep_delay", "--keep-delay"))
    if weight is not None:
        raise InputError("does not go with over=; leave it out, and set the bandwidth", "weight")
    return _over_a_range(system, order, tolerance, method, bandwidth, over)


def checked_method(method: object) -> Method:
    """One of the known names, or a user's function."""
    return method if callable(method) else choose(method, METHODS + PYMOR_METHODS, "method")


def _at_one_point(
    system: Operand,
    order: int | None,
    tolerance: float | None,
    method: Method,
    bandwidth: float | str | None,
    keep_delay: bool,
    weight: Operand | None,
) -> Reduced:
    name = name_of(method)
    own_order = DEAD_TIME_ORDERS.get(method) if isinstance(method, str) else None
    if order and own_order not in (None, order):
        raise InputError(f"{name} has order {own_order}; leave the order out", "order", order)
    reducer = reducer_for(system, bandwidth, keep_delay or bool(own_order), weight)
    if fixed := order or own_order:
        model = reducer.reduce(method, fixed)
    else:
        tolerance = tolerance or _USUAL_TOLERANCE
        make = reducer.apply if tolerance < 1 else reducer.reduce  # a stand-in has an error near 1
        model = _lowest_order(partial(make, method), tolerance)
    _require(model, name, tolerance, reducer.measure.bandwidth, lambda: remedy(model, name, fixed_order=bool(fixed)))
    if model.candidate.concession or model.error > (tolerance or POOR_ERROR):
        warn(poor_model_warning(model, name))
    return Reduced(model)


def _over_a_range(
    system: Operand,
    order: int | None,
    tolerance: float | None,
    method: object,
    bandwidth: float | str | None,
    over: object,
) -> RangeModel:
    from dpsctl.reduction.ranged.cautions import cautions, range_remedy, require_within_reach
    from dpsctl.reduction.ranged.model import RangeModel
    from dpsctl.reduction.ranged.reducer import RangeReducer, range_method

    name, reducer = range_method(method), RangeReducer.of(system, over, bandwidth)
    tolerance = tolerance if order else tolerance or _USUAL_TOLERANCE
    require_within_reach(reducer.frozen, tolerance)
    make = partial(reducer.reduce, name)
    model = make(order) if order else _lowest_order(make, tolerance or _USUAL_TOLERANCE)
    _require(model, name, tolerance, reducer.bandwidth, range_remedy)
    for caution in [*reducer.measure.cautions.values(), *cautions(model, tolerance or POOR_ERROR, reducer.span)]:
        warn(caution)
    return RangeModel(model)


class _Measured(Protocol):
    @property
    def order(self) -> int: ...
    @property
    def error(self) -> float: ...
    @property
    def stable(self) -> bool: ...


M = TypeVar("M", bound=_Measured)


def _require(model: _Measured, method: str, tolerance: float | None, bandwidth: float, way: Callable[[], str]) -> None:
    """Refuse a `model` that is unstable, or that misses the `tolerance`. `way` says how to do better."""
    if not model.stable:
        raise InputError(f"the {method} model of this order is unstable; choose another order or method")
    if tolerance is not None and model.error > tolerance:
        reached = f"order {model.order} reached an error of {model.error:.2g} up to {bandwidth:g} rad/s"
        raise InputError(f"cannot be met: {reached}. {way()}; or else loosen the tolerance", "tol", tolerance)


def reducer_for(system: Operand, bandwidth: float | str | None, keep_delay: bool, weight: Operand | None) -> Reducer:
    """The reducer for these arguments of `reduce`."""
    original = dynamics_of(system)
    if lasting(original.known_poles).any():
        raise InputError("the system is integrating or unstable; reduce its stable part, and multiply afterwards")
    delay = max(float(original.delays.min()), 0.0) if keep_delay else 0.0
    band = _natural_bandwidth(original, delay) if bandwidth is None else positive(bandwidth, "rad/s", "bandwidth")
    return Reducer(original, band, delay, None if weight is None else _checked_weight(weight, band), system)


def _checked_weight(given: Operand, bandwidth: float) -> Dynamics:
    weight = dynamics_of(given)
    if weight.shape != (1, 1) or not (weight.finite and weight.proper) or weight.has_dead_time:
        raise InputError("must be a proper transfer function with one channel and no dead time", "weight")
    if lasting(np.append(weight.known_poles, weight.cancelled_poles)).any():
        raise InputError("must be stable; in place of an integrator, take a slow lag", "weight")
    if not weight.transfer(1j * bandwidth * np.array([0, 0.3, 1])).any():
        raise InputError("is zero, so no error would count", "weight")
    return weight


def _natural_bandwidth(system: Dynamics, delay: float) -> float:
    """The whole response if it dies away, and otherwise the band that matters for control."""
    rest, wide = without_delay(system, delay), float(f"{1e3 / system.time_scale:.1g}")
    sizes = np.abs(rest.transfer(1j * wide * np.array([0, 1e-3, 0.5, 0.7, 1])) - rest.instant_gain[..., None])
    gone = sizes[..., 2:].max(axis=2) <= 0.02 * sizes.max(axis=2) + system.floors
    return wide if gone.all() and wide * system.transit_time < 2e4 else default_bandwidth(system)


def _lowest_order(make: Callable[[int], M], tolerance: float) -> M:
    """The lowest order found within the tolerance, or else the best model tried."""
    tried: list[M] = []

    def meets(order: int) -> bool:
        try:
            tried.append(make(order))
        except InputError as error:
            if isinstance(error, MethodError) or (order == _SEARCH_ORDERS[-1] and not tried):
                raise
            return False
        return tried[-1].stable and tried[-1].error <= tolerance

    failed = 0
    for enough in _SEARCH_ORDERS:
        if meets(enough):
            while enough - failed > 1:
                middle = (failed + enough) // 2
                failed, enough = (failed, middle) if meets(middle) else (middle, enough)
            break
        failed = enough
    return min(tried, key=lambda model: (not model.stable, max(model.error, tolerance), model.order))
