"""Heat exchangers from drawing to regulator, with every model measured against the exact PDE.

The names listed here are the public API. Each loads on first use, so that a short command does not
wait for python-control or Matplotlib.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

if TYPE_CHECKING:
    from dpsctl.discretize.model import Model as Model
    from dpsctl.errors import InputError as InputError
    from dpsctl.errors import ModelWarning as ModelWarning
    from dpsctl.files.case import example as example
    from dpsctl.files.case import load as load
    from dpsctl.files.case import save as save
    from dpsctl.pde.fields import Link as Link
    from dpsctl.pde.fields import Reservoir as Reservoir
    from dpsctl.pde.fields import Solid as Solid
    from dpsctl.pde.fields import Stream as Stream
    from dpsctl.pde.steady import SteadyState as SteadyState
    from dpsctl.plants.base import Plant as Plant
    from dpsctl.plants.custom import TransportPlant as TransportPlant
    from dpsctl.plants.double_pipe import DoublePipe as DoublePipe
    from dpsctl.plants.pipe import Pipe as Pipe
    from dpsctl.plants.steam_tube import SteamTube as SteamTube
    from dpsctl.plants.wall import Wall as Wall
    from dpsctl.report.profiles import plot_history as plot_history
    from dpsctl.report.profiles import plot_profile as plot_profile
    from dpsctl.report.responses import plot_bode as plot_bode
    from dpsctl.report.responses import plot_poles as plot_poles
    from dpsctl.report.responses import plot_step as plot_step
    from dpsctl.statespace.blocks import Block as Block
    from dpsctl.statespace.series import fopdt as fopdt
    from dpsctl.statespace.system import System as System
    from dpsctl.thermal.convection import nusselt as nusselt
    from dpsctl.thermal.lookup import properties as properties

_EXPORTS = {
    "discretize.model": "Model",
    "errors": "InputError ModelWarning",
    "files.case": "example load save",
    "pde.fields": "Link Reservoir Solid Stream",
    "pde.steady": "SteadyState",
    "plants.base": "Plant",
    "plants.custom": "TransportPlant",
    "plants.double_pipe": "DoublePipe",
    "plants.pipe": "Pipe",
    "plants.steam_tube": "SteamTube",
    "plants.wall": "Wall",
    "report.profiles": "plot_history plot_profile",
    "report.responses": "plot_bode plot_poles plot_step",
    "statespace.blocks": "Block",
    "statespace.series": "fopdt",
    "statespace.system": "System",
    "thermal.convection": "nusselt",
    "thermal.lookup": "properties",
}
_MODULE_OF = {name: module for module, names in _EXPORTS.items() for name in names.split()}

if not TYPE_CHECKING:
    __all__ = sorted(_MODULE_OF)

    def __getattr__(name: str) -> object:
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'dpsctl' has no attribute {name!r}")
        return getattr(import_module(f"dpsctl.{_MODULE_OF[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
