"""What every plant can do, given the PDE that it describes."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

from dpsctl.errors import InputError, warn
from dpsctl.pde.steady import Sheet, SteadyState
from dpsctl.spec import Spec
from dpsctl.statespace.system import System
from dpsctl.statespace.views import View

if TYPE_CHECKING:
    from dpsctl.discretize.model import Model
    from dpsctl.pde.symbolic import Symbolic
    from dpsctl.statespace.matrices import MatrixSystem


@dataclass(frozen=True, eq=False)
class Description:
    """A plant worked out: the exact solution of its PDE, and the calculation behind it.

    `missing` lists keys that only the dynamics need. The PDE holds stand-ins for them, which
    cannot affect the steady state. `cautions` are warned of once.
    """

    solution: Any
    sheet: Sheet = field(default_factory=dict)
    missing: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)


class Plant(Spec, View):
    """A frozen physical description. As a system, it is the exact PDE, linear about its steady state."""

    kind: ClassVar[str]

    @abstractmethod
    def _describe(self) -> Description:
        """Work out the PDE from the keys."""

    @cached_property
    def _description(self) -> Description:
        description = self._describe()
        for caution in dict.fromkeys(description.cautions):
            warn(caution)
        return description

    @property
    def _dynamics(self) -> Any:
        if self._description.missing:
            raise InputError(f"the dynamics need {', '.join(self._description.missing)}; add what is missing")
        return self._description.solution

    @property
    def _inner(self) -> System:
        return self._dynamics.system  # type: ignore[no-any-return]

    @property
    def input_labels(self) -> list[str]:
        """Names of the inputs, in order."""
        return list(self._description.solution.pde.input_labels)

    @property
    def output_labels(self) -> list[str]:
        """Names of the outputs, in order."""
        return list(self._description.solution.pde.output_labels)

    @property
    def _operating_point(self) -> dict[str, float]:
        state = self.steady()
        return state.inputs | state.outputs

    def steady(self) -> SteadyState:
        """The exact steady state, with its calculation sheet."""
        solution = self._description.solution
        outputs, duty = solution.steady()
        sheet = {section: dict(rows) for section, rows in self._description.sheet.items()}
        return SteadyState(solution.pde.inputs, outputs, duty, sheet, solution.pde.length, solution.profile)

    def constants(self) -> dict[str, float]:
        """Time constants, gains and speeds in SI units, from the expressions of `symbolic()`."""
        return dict(self._dynamics.constants())

    def symbolic(self) -> Symbolic:
        """The heat balances, constants and first-order block in sympy."""
        return self._dynamics.symbolic()  # type: ignore[no-any-return]

    def discretize(
        self,
        *,
        segments: int | None = None,
        scheme: str = "dg",
        degree: int | None = None,
        tol: float | None = None,
        bandwidth: float | str | None = None,
    ) -> Model:
        """A state-space model made of one block per segment.

        Give `segments` (and for "dg" a `degree`, 3 by default) to fix the mesh. Otherwise the
        smallest mesh is sought whose measured error is within `tol` (1e-3) up to `bandwidth`
        [rad/s], by default 30 over the slowest channel's mean response time.
        """
        from dpsctl.discretize.search import discretize

        pde = self._dynamics.pde
        return discretize(pde, self, segments=segments, scheme=scheme, degree=degree, tol=tol, bandwidth=bandwidth)

    def _realize(self, bandwidth: float) -> MatrixSystem:
        return self.discretize(tol=1e-4, bandwidth=bandwidth)
