"""The one system behind every sum, product, quotient, selection and loop."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from dpsctl.arrays import Array
from dpsctl.errors import InputError, ModelWarning
from dpsctl.numerics.eigen import by_decay
from dpsctl.numerics.frequency import corner_range
from dpsctl.numerics.laplace import Jumps
from dpsctl.numerics.laurent import Leading, leading_terms
from dpsctl.numerics.minimal import growing, lasting
from dpsctl.numerics.zeros import Characteristic, product_of
from dpsctl.statespace.fields import Fields, side_by_side
from dpsctl.statespace.realization import Realization, connected
from dpsctl.systems.dynamics import NO_ROOTS, Approximation, Dynamics
from dpsctl.systems.echoes import instant_closing, jumps_through
from dpsctl.systems.finite import step_by_matrices
from dpsctl.systems.loop import ClosedLoop
from dpsctl.systems.wiring import SINGULAR_LOOP, Wiring, flattened


class Interconnection(Dynamics):
    """The parts of a `wiring`, as one system. Dead times and PDEs in it stay exact."""

    def __init__(
        self,
        wiring: Wiring,
        inputs: Sequence[str],
        outputs: Sequence[str],
        *,
        scalar: bool = False,
        named: bool = True,
        operating_point: Mapping[str, float] | None = None,
    ) -> None:
        self.wiring, self.inputs, self.outputs = wiring, list(inputs), list(outputs)
        self.scalar, self.named, self.operating_point = scalar, named, operating_point or {}
        self.parts = parts = wiring.parts
        self.loops = [ClosedLoop(wiring.keeping(group)) for group in wiring.groups if wiring.is_loop(group)]
        self.open_parts = [parts[group[0]] for group in wiring.groups if not wiring.is_loop(group)]
        self.is_chain = self.shape == (1, 1) and np.count_nonzero(wiring.gains) == len(parts) + 1

        self.finite, self.proper = all(part.finite for part in parts), all(part.proper for part in parts)
        self.exact_when_tiny = self.is_chain and all(part.exact_when_tiny for part in parts)
        self.transit_time = wiring.transit_time
        self.moved_pole = max((part.moved_pole for part in self.open_parts), default=0.0)
        self.caption = next((part.caption for part in parts if part.original), "exact")
        if self.loops:
            self.caption = f"closed loop, {self.caption}"
            if self.proper and instant_closing(wiring) is None:
                raise InputError(SINGULAR_LOOP)

    def rewired(self, wiring: Wiring) -> Interconnection:
        """Another wiring between the same signals."""
        shown = {"scalar": self.scalar, "named": self.named}
        return Interconnection(wiring, self.inputs, self.outputs, operating_point=self.operating_point, **shown)

    @cached_property
    def original(self) -> Dynamics | None:  # type: ignore[override]
        """The same connection of what its models stand for, if it has any and all are known."""
        models = [part for part in self.parts if part.is_model or part.original]
        if not models or not all(model.original for model in models):
            return None
        return self.rewired(flattened([wiring_of(part.original or part) for part in self.parts], self.wiring.gains))

    def transfer(self, s: Array) -> Array:
        """The values at `s` [1/s]. On a part's pole they are the limit, since a loop or a zero may remove it."""
        values = self.wiring.transfer(s)
        if not np.isfinite(values).all():
            part_poles = np.concatenate([[0], *(part.known_poles for part in self.parts)])
            on_pole = (np.abs(s[:, None] - part_poles) <= 1e-9 * np.abs(part_poles)).any(axis=1)
            for index in np.flatnonzero(on_pole):
                series = self._series_at(s[index])
                limit = series.constant if s[index].imag else series.constant.real
                values[..., index] = np.where(series.power < 0, np.copysign(np.inf, series.term.real), limit)
        return values

    def _radius_at(self, pole: complex, repeats: int = 1) -> float:
        """A circle [1/s] that holds this pole alone. Repeated ones are scattered, and need a wider one."""
        slowest, _ = corner_range(self._landmarks_of_stages)
        return abs(pole) * (1e-4 if repeats == 1 else 1e-2) or 1e-3 * slowest

    def _series_at(self, pole: complex, repeats: int = 1) -> Leading:
        return leading_terms(self.wiring.transfer, pole, self._radius_at(pole, repeats))

    def _order(self, pole: complex, repeats: int = 1) -> int:
        """The highest order that `pole` has in any channel."""
        return max(-int(self._series_at(pole, repeats).power.min()), 0)

    def poles(self, count: int | None) -> Array:
        """Those of each loop, and of each part that is in none."""
        return np.concatenate([NO_ROOTS, *(stage.poles(count) for stage in self._own_stages)])

    def characteristic(self) -> Characteristic:
        """The product of the loops' and the other parts'."""
        return product_of([stage.characteristic() for stage in self._own_stages])

    @cached_property
    def copies(self) -> list[Dynamics]:
        """The parts outside the loops that repeat one inside, and whose poles cancel for that reason, as in L * S.

        An unstable one is never taken for a copy, since it may be a second unit that no loop holds.
        """
        copies: list[Dynamics] = []
        for part in self.open_parts:
            if part not in copies and any(part in loop.parts for loop in self.loops):
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", ModelWarning)  # a few poles will do, however many there are
                    poles = part.poles(3)
                if not growing(poles).any() and not any(map(self._order, poles[by_decay(poles)][:6])):
                    copies.append(part)
        return copies

    @property
    def _own_stages(self) -> list[Dynamics | ClosedLoop]:
        return [stage for stage in self._stages if stage not in self.copies]

    @property
    def _stages(self) -> list[Dynamics | ClosedLoop]:
        return [*self.open_parts, *self.loops]

    @cached_property
    def lists_all_poles(self) -> bool:  # type: ignore[override]
        """Whether every loop and part does."""
        return all(stage.lists_all_poles for stage in self._stages)

    @cached_property
    def _shown_and_hidden_poles(self) -> tuple[Array, Array]:
        """The known poles, less and then only the lasting ones that a zero of another part cancels."""
        poles = np.concatenate([NO_ROOTS, *(stage.known_poles for stage in self._stages)])
        hidden, waiting = np.zeros(len(poles), bool), lasting(poles)
        while waiting.any():
            pole = poles[waiting.argmax()]
            alike = np.flatnonzero(waiting & (np.abs(poles - pole) <= 1e-3 * abs(pole)))
            order = self._order(poles[alike].mean(), len(alike))
            # Several channels may each have the pole once.
            hidden[alike[order:]] = self.shape == (1, 1) or not order
            waiting[alike] = False
        return poles[~hidden], poles[hidden]

    @cached_property
    def known_poles(self) -> Array:  # type: ignore[override]
        """Those that never decay, and those that ring."""
        return self._shown_and_hidden_poles[0]

    @cached_property
    def cancelled_poles(self) -> Array:  # type: ignore[override]
        """Those that are hidden within a part, or between two."""
        return np.concatenate([self._shown_and_hidden_poles[1], *(part.cancelled_poles for part in self.parts)])

    @cached_property
    def _landmarks_of_stages(self) -> Array:
        return np.concatenate([self.wiring.landmarks, *(loop.landmarks for loop in self.loops)])

    @cached_property
    def known_landmarks(self) -> Array:
        """Those of the channels in use and of the loops, and the zero where a weak integrator takes over a sum."""
        if self.is_chain or not any((part.known_poles == 0).any() for part in self.open_parts):
            return self._landmarks_of_stages
        series = self._series_at(0j)
        weak = (series.power < 0) & (np.abs(series.term) < 100 * np.abs(series.next))
        return np.append(self._landmarks_of_stages, -self._radius_at(0j) * series.term[weak] / series.next[weak])

    @cached_property
    def landmarks(self) -> Array:
        """All are known from the parts and the loops."""
        return self.known_landmarks

    @cached_property
    def delays(self) -> Array:
        """The time [s] along the quickest path of each channel."""
        earliest = self.wiring.earliest_times()
        return np.where(np.isfinite(earliest), earliest, 0.0)

    @cached_property
    def floors(self) -> Array:
        """The parts' floors, carried to the outputs by the gains at low frequency."""
        inner, entering, leaving, _ = self.wiring.quadrants
        if inner.any():
            s = np.array([0.7 * np.exp(1j) * corner_range(self.landmarks)[0]])
            through = block_diag(*(part.transfer(s)[..., 0] for part in self.parts))
            closing = np.linalg.inv(np.eye(len(through)) - through @ inner)
            entering, leaving = entering + inner @ closing @ through @ entering, leaving @ closing
        own = block_diag(np.zeros((0, 0)), *(part.floors for part in self.parts))
        return np.asarray(np.fmax(np.abs(leaving) @ own @ np.abs(entering), 1e-300))

    @cached_property
    def jumps(self) -> Jumps:
        """Each jump passes from part to part, and echoes round the loops."""
        return jumps_through(self.wiring) if self.proper else self._first_jump()

    def _first_jump(self) -> Jumps:
        """An improper part's jumps are impulses, so this one comes from the whole, far to the right of every pole."""
        dead_time, rest = self.split_dead_time()
        far, farther = rest.transfer(self.corners[1] * np.array([1e7, 1e8]) + 0j).real.transpose(2, 0, 1)
        with np.errstate(invalid="ignore"):
            return [(dead_time, np.where(np.abs(far - farther) <= 1e-3 * np.abs(far), farther, 0.0))]

    @cached_property
    def _split(self) -> tuple[float, Dynamics]:
        dead_time, wiring = self.wiring.without_dead_time()
        return dead_time, self if wiring is self.wiring else self.rewired(wiring)

    def split_dead_time(self) -> tuple[float, Dynamics]:
        """The dead time [s] that all paths share, and the system without it."""
        return self._split

    @cached_property
    def has_dead_time(self) -> bool:  # type: ignore[override]
        """Whether any part has."""
        return any(part.has_dead_time for part in self.parts)

    def undelayed_step(self, t: Array, rise: float) -> Array:
        """From the matrices if there are any, and otherwise by inversion."""
        return (
            step_by_matrices(self, t, rise) if self.finite and not self.has_dead_time else self.inverted_step(t, rise)
        )

    @property
    def factors(self) -> list[Dynamics]:
        """For a chain, the one channel of each part that is in use. Their product lacks only the wiring's gains."""
        factors: list[Dynamics] = []
        for place, part in enumerate(self.parts):
            rows, columns = self.wiring.channels_in_use(place)
            factors.append(part if part.shape == (1, 1) else selection(part, rows.tolist(), columns.tolist()))
        return factors

    @property
    def chain_gain(self) -> float:
        """For a chain, the product of the wiring's gains."""
        return float(self.wiring.gains[self.wiring.gains != 0].prod())

    def phase(self, omega: Array) -> Array:
        """In a chain the phases add, which holds where the product has long underflowed."""
        if self.is_chain and (len(self.parts) != 1 or self.parts[0].shape == (1, 1)):
            start = np.full((1, 1, len(omega)), np.angle(self.chain_gain))
            return sum((factor.phase(omega) for factor in self.factors), start)
        return super().phase(omega)

    def realize(self, approximation: Approximation) -> Realization:
        """The parts' matrices, joined."""
        return connected([part.realize(approximation) for part in self.parts], self.wiring.gains)

    def fields(self, approximation: Approximation) -> Fields | None:
        """Those of its parts."""
        own = [part.fields(approximation) for part in self.parts]
        return side_by_side(own, [part.realize(approximation).order for part in self.parts]) if any(own) else None


def wiring_of(system: Dynamics) -> Wiring:
    """The wiring of an interconnection, or that of any other system as the only part."""
    return system.wiring if isinstance(system, Interconnection) else Wiring.around(system)


def connect(
    blocks: Sequence[Dynamics],
    gains: Array,
    inputs: Sequence[str],
    outputs: Sequence[str],
    *,
    scalar: bool = False,
    named: bool = True,
) -> Interconnection:
    """The system in which [each block's inputs, then `outputs`] = `gains` [each block's outputs, then `inputs`]."""
    wiring = flattened([wiring_of(block) for block in blocks], gains).pruned()
    steady = {name: value for block in blocks for name, value in block.operating_point.items()}
    point = {name: steady[name] for name in (*inputs, *outputs) if name in steady}
    return Interconnection(wiring, inputs, outputs, scalar=scalar, named=named, operating_point=point)


def selection(system: Dynamics, rows: list[int], columns: list[int], *, scalar: bool = False) -> Interconnection:
    """The outputs at the places `rows`, from the inputs at the places `columns`."""
    outputs, inputs = system.shape
    gains = np.zeros((inputs + len(rows), outputs + len(columns)))
    gains[:inputs, outputs:], gains[inputs:, :outputs] = np.eye(inputs)[:, columns], np.eye(outputs)[rows]
    names = [system.inputs[column] for column in columns], [system.outputs[row] for row in rows]
    return connect([system], gains, *names, scalar=scalar, named=system.named)
