"""Keeps released import paths working, for modules and names that now live elsewhere."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from functools import partial, wraps
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType

# Each released module, with the modules in which its names are now sought.
MODULES = {
    "arrays": "",
    "cli.results": "cli.outputs retired",
    "discretize.legendre": "numerics.legendre",
    "discretize.model": "discretize.mesh",
    "discretize.search": "discretize.meshed",
    "files.clock": "files.logs.clock",
    "files.delimited": "files.logs.delimited",
    "files.headings": "files.logs.headings",
    "files.layout": "files.logs.record files.logs.layout",
    "files.logs": "files.logs.reading files.logs.opening",
    "files.numerals": "files.logs.numerals",
    "files.workbook": "files.logs.workbook",
    "reduction.api": "reduction.comparison",
    "reduction.projection": "retired",
    "reduction.result": "retired",
    "regulate.loop": "regulate.closing",
    "regulate.metrics": "regulate.pairing",
    "regulate.nyquist": "systems.nyquist",
    "report.sheet": "report.reduced",
    "report.studies": "report.logs",
    "statespace.bilinear": "simulation.bilinear",
    "statespace.condensed": "numerics.condensed",
    "statespace.controls": "systems.controllers simulation.loops simulation.instruments",
    "statespace.deadtime_fit": "systems.deadtime_fit",
    "statespace.eigen": "numerics.eigen",
    "statespace.frequency": "systems.accuracy systems.responses numerics.frequency retired",
    "statespace.laplace": "retired",
    "statespace.marching": "simulation.open_loop retired",
    "statespace.matrices": "systems.matrix_system statespace.realization",
    "statespace.responses": "systems.responses",
    "statespace.rig": "simulation.controlled",
    "statespace.scattering": "numerics.scattering",
    "statespace.series": "systems.controllers systems.system retired",
    "statespace.shifted": "numerics.shifted",
    "statespace.signals": "simulation.sampled",
    "statespace.simulation": "simulation.run simulation.runner simulation.given",
    "statespace.stepping": "numerics.stepping",
    "statespace.system": "systems.system numerics.laplace",
    "statespace.views": "systems.system",
    "statespace.zeros": "numerics.zeros",
    "studies.fitting": "studies.fitting.api studies.fitting.result",
    "studies.predicting": "studies.fitting.experiments studies.fitting.preparing retired",
    "studies.problem": "studies.fitting.problem",
    "studies.uncertainty": "studies.fitting.uncertainty",
    "studies.unknowns": "studies.fitting.unknowns retired",
    "thermal.convection": "thermal.groups",
    "thermal.friction": "retired",
    "units": "retired",
}
RENAMED = {
    "rising": "increasing",
    "Rig": "ControlledPlant",
    "Yardstick": "ErrorMeasure",
    **dict.fromkeys(
        ["Series", "DeadTime", "Rational", "Scalar", "View", "Selection", "Advanced", "ExtraOutput"], "Connection"
    ),
}
# These took a public system, and now take the dynamics behind it.
_TAKE_DYNAMICS = {
    *("Nyquist", "Yardstick", "default_bandwidth", "default_omega", "band_grid", "tracked_phase"),
    *("times", "settling_window", "forced", "time_data"),
}


class _Importer:
    """Finds and loads each of `MODULES`: its own file if it still has one, and a look-up for the names that left."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if not name.startswith("dpsctl.") or name.removeprefix("dpsctl.") not in MODULES:
            return None
        spec = PathFinder.find_spec(name, path) or ModuleSpec(name, None)
        spec.loader_state, spec.loader = spec.loader, self  # type: ignore[assignment]
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        spec = module.__spec__
        if spec and spec.loader_state:
            module.__loader__ = spec.loader = spec.loader_state
            spec.loader_state.exec_module(module)
        vars(module)["__getattr__"] = partial(_look_up, module.__name__.removeprefix("dpsctl."))


def _look_up(module: str, name: str) -> object:
    present_name = RENAMED.get(name, name)
    path = vars(sys.modules[f"dpsctl.{module}"]).get("__path__")
    is_submodule = path and PathFinder.find_spec(name, path)  # which `import` then loads by itself
    if not (name.startswith("_") or is_submodule):
        for home in (module, *MODULES[module].split()):
            members = vars(import_module(f"dpsctl.{home}"))
            if present_name in members:
                return _on_dynamics(members[present_name]) if name in _TAKE_DYNAMICS else members[present_name]
    raise AttributeError(f"module 'dpsctl.{module}' has no attribute {name!r}")


def _on_dynamics(function: Callable[..., object]) -> Callable[..., object]:
    dynamics_of = import_module("dpsctl.systems.system").dynamics_of

    @wraps(function, updated=())
    def on_system(system: object, *arguments: object, **options: object) -> object:
        return function(dynamics_of(system), *arguments, **options)

    return on_system


def install() -> None:
    """Let `import` find the released paths."""
    sys.meta_path.insert(0, _Importer())
