"""The plant, the model and the loop that a request asks for. The costly ones are kept from one request to the next."""

from __future__ import annotations

from functools import cached_property
from typing import TypedDict

from dpsctl.discretize.model import Model
from dpsctl.explore.keeping import keep_responses, kept
from dpsctl.explore.results import Request
from dpsctl.explore.settings import BY_HAND, Settings
from dpsctl.files.case import parse, parse_value
from dpsctl.pde.steady import SteadyState
from dpsctl.plants.base import Plant, description_of
from dpsctl.plants.ports import loop_signals
from dpsctl.plants.process import Process
from dpsctl.reduction.api import reduce
from dpsctl.reduction.result import Reduced
from dpsctl.regulate.tuning import tune_pid
from dpsctl.report.assumptions import flow_gain_assumptions
from dpsctl.report.review import ReportedLoop
from dpsctl.systems.controllers import PID
from dpsctl.systems.system import System, dynamics_of


class MeshOptions(TypedDict):
    """The arguments of `discretize`."""

    segments: int | None
    scheme: str
    bandwidth: float | None


@kept
def solved(case: str) -> tuple[Plant, SteadyState]:
    """The plant of the `case`, and its steady state."""
    plant = parse(case)
    state = plant.steady()
    if not description_of(plant).missing:
        keep_responses(dynamics_of(plant))
    return plant, state


@kept
def _mesh(case: str, segments: int | None, scheme: str, bandwidth: float | None) -> Model:
    plant, _ = solved(case)
    return plant.discretize(segments=segments, scheme=scheme, bandwidth=bandwidth)


@kept
def _gain_assumptions(case: str, output: str, input_: str) -> list[str]:
    plant, _ = solved(case)
    return flow_gain_assumptions(plant, output, [input_])


def settings_of(request: Request) -> Settings:
    """The settings, read from their text."""
    return Settings(**{name: _value(name, text) for name, text in request.settings.items()})


def _value(name: str, text: str) -> object:
    return text if name in ("output", "input") else parse_value(text)  # a probe may be named "true"


class Study:
    """A `case` under some `settings`. A signal that the case no longer has gives way to the usual one."""

    def __init__(self, case: str, settings: Settings) -> None:
        self.case, self.settings = case, settings
        self.plant, self.state = solved(case)
        output = settings.output if settings.output in self.plant.output_labels else None
        input_ = settings.input if settings.input in self.plant.input_labels else None
        self.output, self.input = loop_signals(self.plant, output, input_)

    @cached_property
    def channel(self) -> System:
        """The exact one."""
        return self.plant[self.output, self.input]

    @property
    def mesh_options(self) -> MeshOptions:
        """Those of the settings."""
        return MeshOptions(
            segments=self.settings.segments, scheme=self.settings.scheme, bandwidth=self.settings.bandwidth
        )

    def model(self) -> Model | Reduced | None:
        """A mesh of the whole plant, or a reduced model of the channel."""
        if self.settings.model == "mesh":
            return _mesh(self.case, **self.mesh_options)
        if self.settings.model == "reduced":
            return reduce(self.channel, self.settings.order, bandwidth=self.settings.bandwidth, keep_delay=True)
        return None

    def gain_assumptions(self) -> list[str]:
        """The defaults of the case that move the channel's gain, in sentences."""
        return _gain_assumptions(self.case, self.output, self.input)

    @cached_property
    def loop(self) -> ReportedLoop:
        """The report's loop, whose actuator's times are assumed if neither the case nor the settings give any."""
        return ReportedLoop.of(self.plant, (self.output, self.input), self.settings.lag, self.settings.delay)

    @property
    def process(self) -> Process:
        """The channel between its actuator and its sensor."""
        return self.loop.process

    @cached_property
    def controller(self) -> PID:
        """The one that is set by hand, or else the best for the limit on Ms."""
        settings = self.settings
        if settings.tuning != BY_HAND:
            return tune_pid(self.process.system, settings.tuning, settings.ms)
        gain = settings.Kc or 0.0
        integral_gain = gain / settings.Ti if settings.Ti else 0.0
        return PID(gain, integral_gain, gain * settings.Td, setpoint_weight=settings.setpoint_weight)
