"""What the exact solutions of transport PDEs share, in one dimension or two."""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dpsctl.arrays import Array
from dpsctl.errors import warn
from dpsctl.numerics.scattering import product, solve
from dpsctl.numerics.zeros import Characteristic
from dpsctl.pde.balances import Stencil
from dpsctl.pde.exact import ExactSolution
from dpsctl.pde.symbolic import Symbolic
from dpsctl.pde.transport import TransportPDE
from dpsctl.systems.dynamics import Dynamics
from dpsctl.systems.interconnection import connect
from dpsctl.systems.wiring import Wiring


class Condensed(NamedTuple):
    """The Laplace-domain PDE with its solids solved for. The last axis runs over s.

    Columns are the streams, then the reservoirs; in the `_by_flow` arrays they are the steady
    temperatures of the same, for each flow in turn.
    """

    slope: Array  # dT/dz of each stream, downstream and without dispersion
    slope_by_flow: Array
    stores: Array  # the temperature of each storing field
    stores_by_flow: Array


class TransportSolution(ExactSolution):
    """The exact linear system from a PDE's inputs to its temperature outputs."""

    pde: TransportPDE

    def __init__(self, pde: TransportPDE) -> None:
        self.pde = pde
        self._streams = pde.stream_fields
        self._solids = [index for index in range(len(pde.stores)) if index not in self._streams]
        self._kept = self._streams + list(range(len(pde.stores), len(pde.fields)))
        self._excess = pde.temperatures - pde.reference
        self.inputs, self.outputs = list(pde.input_labels), list(pde.sensed_labels)

    @cached_property
    def transit_time(self) -> float:  # type: ignore[override]
        """The time [s] that all circuits together take."""
        return float(self.pde.routing.longest(self.pde.residences).sum())

    @cached_property
    def floors(self) -> Array:
        """The gains that are lost in rounding."""
        return np.tile(self.pde.negligible_gains, (self.shape[0], 1))

    def _condense(self, s: Array) -> Condensed:
        """`s[0]` must be 0: the flow terms are built on the steady state."""
        pde, streams, solids, kept = self.pde, self._streams, self._solids, self._kept
        exchange, speed = pde.rates.exchange, pde.rates.speed[streams, None, None]
        lag = np.eye(len(solids))[..., None] * s - exchange[np.ix_(solids, solids)][..., None]

        fields = np.zeros((len(pde.fields), len(kept), len(s)), complex)
        fields[kept] = np.eye(len(kept))[..., None]
        fields[solids] = solve(lag, exchange[np.ix_(solids, kept)][..., None] + np.zeros(len(s)))
        slope = (product(exchange[streams][..., None], fields) - fields[streams] * s) / speed

        changes = [pde.rates_for(coefficients) for coefficients in pde.coefficient_slopes]
        forcing = np.hstack([change.exchange @ fields[..., 0] for change in changes])[..., None] + np.zeros(len(s))
        forcing[streams] -= np.hstack([change.speed[streams, None] * slope[..., 0] for change in changes])[..., None]
        stores_by_flow = np.zeros_like(forcing)
        stores_by_flow[solids] = solve(lag, forcing[solids])
        slope_by_flow = (forcing[streams] + product(exchange[streams, : len(forcing), None], stores_by_flow)) / speed
        return Condensed(slope, slope_by_flow, fields[: len(forcing)], stores_by_flow)

    @cached_property
    def steady_gains(self) -> Array:
        """Of the temperature outputs on the temperature inputs."""
        columns = [self.pde.input_labels.index(label) for label in self.pde.temperature_labels]
        return np.asarray(self.transfer(np.zeros(1, complex))[:, columns, 0].real)

    @cached_property
    def drops(self) -> Array:
        """Inlet minus outlet [K] of each circuit, accurate however little heat passes."""
        count = len(self.pde.circuits)
        return np.asarray((self.steady_gains[:count] * (self._excess[:count, None] - self._excess)).sum(axis=1))

    def steady(self) -> tuple[dict[str, float], float]:
        """The steady outputs [K], and the duty [W]."""
        pde = self.pde
        values = pde.reference + self.steady_gains @ self._excess
        values[: len(pde.circuits)] = pde.temperatures[: len(pde.circuits)] - self.drops
        duty = pde.duty(float(self.drops[pde.hottest]))
        return dict(zip(pde.output_labels, [*values.tolist(), duty], strict=False)), duty

    @cached_property
    def system(self) -> Dynamics:
        """This solution, with the duty as a last output if that was asked for."""
        if not self.pde.duty_output:
            return self
        duty = np.concatenate(self.pde.duty_weights(self.drops[self.pde.hottest]))
        return connect([self], np.vstack([Wiring.around(self).gains, duty]), self.inputs, self.pde.output_labels)

    def constants(self) -> dict[str, float]:
        """The values of the symbolic constants."""
        pde = self.pde
        with np.errstate(divide="ignore", invalid="ignore"):  # U = 0 makes a time constant infinite
            values = pde.balances.constant_values(pde.capacities, pde.coefficients, pde.length)
        named = zip(pde.balances.constants, np.array(values, float).tolist(), strict=True)
        return {name: value for name, value in named if not np.isnan(value)}

    def symbolic(self) -> Symbolic:
        """The balances, the constants and an inner first-order block."""
        import sympy as sp

        pde, balances = self.pde, self.pde.balances
        block = balances.first_order((Stencil(),) * len(pde.streams))
        readout = sp.eye(len(pde.stores))[self._streams, :]
        symbols = [*balances.capacities, *balances.coefficients, sp.Symbol("L", positive=True)]
        return Symbolic(
            fields={number: form.name for number, form in enumerate(balances.forms, 1)},
            balances=balances.equations,
            constants=dict(balances.constants),
            blocks={"A": block.A.copy(), "B": block.B.copy(), "C": readout, "D": sp.zeros(readout.rows, block.B.cols)},
            values=dict(zip(symbols, map(float, [*pde.capacities, *pde.coefficients, pde.length]), strict=True)),
        )

    @abstractmethod
    def feedback_part(self) -> TransportSolution | None:
        """The solution for the fields in which heat can come back to where it has been. Only they have poles."""

    @abstractmethod
    def log_characteristic(self, s: Array) -> Array:
        """The logarithm of an analytic function whose zeros are the poles."""

    @property
    def wall_rate(self) -> float:
        """The slowest decay rate [1/s] of the solids by themselves: an essential singularity, where poles pile up."""
        among_solids = self.pde.rates.exchange[np.ix_(self._solids, self._solids)]
        return float(np.min(-np.linalg.eigvals(among_solids).real, initial=np.inf))

    def characteristic(self) -> Characteristic:
        """The function whose zeros are the poles. The transfer matrix holds to just short of a wall's rate."""
        part = self.feedback_part()
        log = part.log_characteristic if part else np.zeros_like
        return Characteristic(log, 1 / self.transit_time, self._fastest_rate, 0.98 * self.wall_rate)

    @property
    def _fastest_rate(self) -> float:
        """The highest rate [1/s] at which a stream is replaced or exchanges its heat."""
        rates, streams = self.pde.rates, self._streams
        return float(np.max(rates.speed[streams] / self.pde.length - rates.exchange[streams, streams]))

    def pole_function(self) -> Characteristic | None:
        """The function whose zeros are the poles, if heat returns upstream."""
        part = self.feedback_part()
        if part is None:
            tail = f"; the wall leaves a tail that decays at {self.wall_rate:.4g} 1/s" if self._solids else ""
            warn(f"this plant has no poles, since no heat returns upstream{tail}. A model's poles belong to its mesh")
            return None
        return Characteristic(part.log_characteristic, 1 / part.transit_time, self._fastest_rate, part.wall_rate)
