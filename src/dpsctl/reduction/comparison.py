"""Error against order, for several methods of reduction."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from dpsctl.errors import InputError, advice, choose, warn
from dpsctl.reduction import by_pymor
from dpsctl.reduction.api import MAX_ORDER, checked_method, reducer_for
from dpsctl.reduction.given import MethodError, name_of
from dpsctl.reduction.methods import DEAD_TIME_ORDERS, METHODS, PYMOR_METHODS, Method
from dpsctl.reduction.result import Reduction
from dpsctl.systems.dynamics import Dynamics
from dpsctl.systems.norms import NORMS, norm_name
from dpsctl.systems.system import Connection, Operand, dynamics_of
from dpsctl.units import whole

if TYPE_CHECKING:
    import pandas as pd

_MAX_LISTED_ORDERS = 1000


def compare_reductions(
    system: Operand,
    orders: Iterable[int] = range(1, 13),
    *,
    bandwidth: float | str | None = None,
    keep_delay: bool = False,
    methods: Iterable[Method] | Mapping[str, Method] | None = None,
    norm: str = "peak",
    weight: Operand | None = None,
) -> pd.DataFrame:
    """The measured error of each method of `reduce` at each order.

    Parameters
    ----------
    system : system
        A stable plant, model or connection, with any number of channels.
    orders : list of int, optional
        The numbers of states, by default 1 to 12. An order above the limit of 60 counts as 60.
    bandwidth : quantity [rad/s], optional
        The frequency up to which the error is measured, as in `reduce`.
    keep_delay : bool, default False
        Take the transport delay out first, and keep it exact.
    methods : list or dict, optional
        Names or functions, as `reduce` takes them. A dict gives their headings. By default all are compared, and those
        of pyMOR if it is installed.
    norm : {"peak", "h2", "hinf"}, default "peak"
        A model's `error`, or that norm of ``weight * (model - system)`` in the system's units. A norm counts all
        frequencies, unless a `bandwidth` is given.
    weight : system, optional
        A stable transfer function with one channel, which weights the error.

    Returns
    -------
    pandas.DataFrame
        A row for each order and a column for each method, with NaN where one does not apply or is unstable. Its
        ``attrs["bandwidth"]`` is the frequency [rad/s] up to which they were measured.

    See Also
    --------
    plot_reductions : Draw the table.

    Examples
    --------
    >>> model = dpsctl.example("cooler").discretize(segments=4)["T_tube_out", "m_shell"]
    >>> print(dpsctl.compare_reductions(model, [2, 4], methods=["balanced", "residualized"]).round(3))
           balanced  residualized
    order
    2         0.040         0.062
    4         0.011         0.018
    """
    import pandas as pd

    rows, columns, norm = _distinct_orders(orders), _headed(methods), choose(norm_name(norm), ["peak", *NORMS], "norm")
    reducer = reducer_for(system, bandwidth, keep_delay, weight)
    band = None if norm in NORMS and bandwidth is None else reducer.measure.bandwidth
    measured = _measuring(norm, band)
    table = pd.DataFrame(np.nan, pd.Index(rows, name="order"), list(columns))
    for order in rows:
        for heading, method in columns.items():
            if isinstance(method, str) and DEAD_TIME_ORDERS.get(method, order) != order:
                continue
            try:
                model = reducer.reduce(method, order)
            except MethodError:
                raise
            except InputError:
                continue
            table.loc[order, heading] = measured(model) if model.stable else np.nan
    if np.isinf(table).any(axis=None) and not np.isfinite(table).any(axis=None):
        remedy = f"give a {advice('bandwidth', '--bandwidth')}"
        warn(f"every H2 error is infinite, since the system's step response jumps where no model's does; {remedy}")
    table.attrs |= {"bandwidth": band or math.inf, "norm": norm, "weighted": weight is not None}
    return table


def _measuring(norm: str, bandwidth: float | None) -> Callable[[Reduction], float]:
    if norm not in NORMS:
        return lambda model: model.error
    return lambda model: NORMS[norm](_gap(model), bandwidth)


def _gap(model: Reduction) -> Dynamics:
    gap, weight = Connection(model) - Connection(model.measure.exact), model.measure.weight
    return dynamics_of(gap if weight is None else Connection(weight) * gap)


def _headed(methods: Iterable[Method] | Mapping[str, Method] | None) -> dict[str, Method]:
    """The methods by their headings."""
    if methods is None:
        return {name: name for name in METHODS + PYMOR_METHODS * by_pymor.is_installed()}
    if isinstance(methods, Mapping):
        headed = {str(heading): checked_method(method) for heading, method in methods.items()}
    else:
        is_one = isinstance(methods, str) or not isinstance(methods, Iterable)
        listed = [checked_method(method) for method in ([methods] if is_one else methods)]
        headed = {name_of(method): method for method in listed}
        if len(headed) < len(listed):
            raise InputError("two have the same name; give a dict with a heading for each", "methods")
    if not headed:
        raise InputError("is empty; name one or more, or leave it out", "methods")
    for method in headed.values():
        if method in PYMOR_METHODS:
            by_pymor.require(name_of(method))
    return headed


def _distinct_orders(orders: Iterable[int]) -> list[int]:
    """The increasing orders of a comparison. `orders` may be endless, so only its start is read."""
    try:
        each = iter(orders)
    except TypeError:
        raise InputError("expected several, such as range(1, 13) or [2, 4, 8]", "orders", orders) from None
    listed = list(islice(each, _MAX_LISTED_ORDERS + 1))
    if len(listed) > _MAX_LISTED_ORDERS:
        remedy = advice(f"pass range(1, {MAX_ORDER + 1}) or fewer", f"pass --order {MAX_ORDER} or less")
        raise InputError(f"too many orders to compare: the limit of a reduction's order is {MAX_ORDER}; {remedy}")
    return sorted({min(whole(order, "orders"), MAX_ORDER) for order in listed})
