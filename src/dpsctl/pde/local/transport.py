"""The transport PDE with properties that follow the local temperature."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from functools import cached_property

from dpsctl.arrays import Array
from dpsctl.pde.local.balances import LocalBalances
from dpsctl.pde.local.profile import LocalProfile
from dpsctl.pde.transport import TransportPDE

_NEGLIGIBLE = 1e3  # times the gain that rounding loses, since the steady profile has a tolerance


@dataclass(frozen=True, eq=False)
class LocalPDE(TransportPDE):
    """A rho(T) c_p(T) dT/dt + m c_p(T) dT/dz = d/dz (A rho c_p D dT/dz) + sum of G(T, T_other, m) (T_other - T).

    Its `profile` is the steady state of these balances. Its fields and links hold the values at the mean temperatures,
    from which come the named constants and the scales of a mesh.
    """

    profile: LocalProfile = field(kw_only=True)

    @classmethod
    def of(cls, mean: TransportPDE, profile: LocalProfile) -> LocalPDE:
        """The PDE with this steady `profile`, and the fields and links of the `mean` one."""
        return cls(**{one.name: getattr(mean, one.name) for one in fields(mean)}, profile=profile)

    @property
    def local(self) -> LocalBalances:
        """The balances at each point."""
        return self.profile.balances

    @cached_property
    def reference(self) -> float:
        """The temperature [K] that the unknowns count from."""
        return self.local.reference

    @property
    def negligible_gains(self) -> Array:
        """For each input, a gain to a temperature that is lost in the error of the steady profile."""
        return _NEGLIGIBLE * super().negligible_gains

    def metered_heat_capacities(self, drop: float) -> tuple[float, float, float]:
        """Those [J/(kg K)] of the metered stream at its inlet and its outlet, and its mean over this `drop` [K]."""
        return self.local.metered_heat_capacities(drop)
