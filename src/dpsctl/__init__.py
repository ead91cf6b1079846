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
    from dpsctl.plants.cross_flow import CrossFlow as CrossFlow
    from dpsctl.plants.custom import TransportPlant as TransportPlant
    from dpsctl.plants.double_pipe import DoublePipe as DoublePipe
    from dpsctl.plants.finned_plate import FinnedPlate as FinnedPlate
    from dpsctl.plants.pipe import Pipe as Pipe
    from dpsctl.plants.plate_fin import PlateFin as PlateFin
    from dpsctl.plants.steam_tube import SteamTube as SteamTube
    from dpsctl.plants.tube_bank import TubeBank as TubeBank
    from dpsctl.plants.wall import Wall as Wall
    from dpsctl.report.profiles import plot_history as plot_history
    from dpsctl.report.profiles import plot_profile as plot_profile
    from dpsctl.report.responses import plot_bode as plot_bode
    from dpsctl.report.responses import plot_poles as plot_poles
    from dpsctl.report.responses import plot_step as plot_step
    from dpsctl.statespace.blocks import Block as Block
    from dpsctl.statespace.series import fopdt as fopdt
    from dpsctl.statespace.system import System as System
    from dpsctl.studies.sizing import size as size
    from dpsctl.thermal.convection import nusselt as nusselt
    from dpsctl.thermal.effectiveness import effectiveness as effectiveness
    from dpsctl.thermal.effectiveness import ntu as ntu
    from dpsctl.thermal.effectiveness import temperature_effectiveness as temperature_effectiveness
    from dpsctl.thermal.effectiveness import temperature_ntu as temperature_ntu
    from dpsctl.thermal.lmtd import lmtd as lmtd
    from dpsctl.thermal.lmtd import lmtd_factor as lmtd_factor
    from dpsctl.thermal.lookup import properties as properties

_EXPORTS = {
    "discretize.model": "Model",
    "errors": "InputError ModelWarning",
    "files.case": "example load save",
    "pde.fields": "Link Reservoir Solid Stream",
    "pde.steady": "SteadyState",
    "plants.base": "Plant",
    "plants.cross_flow": "CrossFlow",
    "plants.custom": "TransportPlant",
    "plants.double_pipe": "DoublePipe",
    "plants.finned_plate": "FinnedPlate",
    "plants.pipe": "Pipe",
    "plants.plate_fin": "PlateFin",
    "plants.steam_tube": "SteamTube",
    "plants.tube_bank": "TubeBank",
    "plants.wall": "Wall",
    "report.profiles": "plot_history plot_profile",
    "report.responses": "plot_bode plot_poles plot_step",
    "statespace.blocks": "Block",
    "statespace.series": "fopdt",
    "statespace.system": "System",
    "studies.sizing": "size",
    "thermal.convection": "nusselt",
    "thermal.effectiveness": "effectiveness ntu temperature_effectiveness temperature_ntu",
    "thermal.lmtd": "lmtd lmtd_factor",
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
