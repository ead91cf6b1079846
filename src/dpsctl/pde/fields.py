"""The parts of a transport PDE. Capacities and conductances are per metre of length."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from dpsctl import spec
from dpsctl.errors import InputError
from dpsctl.signals import Role, Signal
from dpsctl.units import positive

FlowLaw = Callable[[Mapping[str, float]], float]


class Field(spec.Spec):
    """Something with a temperature."""

    name = spec.word("the field's name, used in links, probes and signal names")


def _names(value: object) -> tuple[str, ...]:
    names = value if isinstance(value, list | tuple) else [value]
    return tuple(spec.word("").parse(name) for name in names)


class Stream(Field):
    """A flowing fluid of a `TransportPlant`.

    It adds the inputs ``T_<name>_in`` [K] and ``m_<name>`` [kg/s], and the output ``T_<name>_out`` [K]. The passes and
    channels of one `circuit` share these three signals, which then have the circuit's name. Each keeps its share of the
    flow. The streams that feed no other mix at the circuit's outlet.

    Examples
    --------
    >>> milk = {"capacity": "2 kJ/(m K)", "flow": 0.3, "heat_capacity": 3900, "circuit": "milk"}
    >>> out = dpsctl.Stream(name="out", inlet="4 degC", **milk)
    >>> back = dpsctl.Stream(name="back", fed_by="out", direction="backward", **milk)
    >>> out.capacity, back.sign
    (2000.0, -1)
    """

    capacity = spec.quantity("J/(m K)", "heat stored per metre and kelvin")
    flow = spec.quantity("kg/s", "mass flow")
    heat_capacity = spec.quantity("J/(kg K)", "specific heat capacity")
    inlet = spec.optional(spec.quantity("K", "inlet temperature, unless other streams feed it"))
    direction = spec.choice(("forward", "backward"), "whether it enters at 0 or at the far end", "forward")
    dispersion = spec.quantity("m^2/s", "axial dispersion coefficient", 0.0, zero=True)
    circuit = spec.optional(spec.word("the name of the flow that it is a pass or a channel of"))
    fed_by = spec.Key(_names, "the streams of its circuit whose outlets mix and enter it", (), form="str or list")

    def __post_init__(self) -> None:
        if self.inlet is None and not self.fed_by:
            raise InputError("missing; add it (inlet temperature), or name in fed_by the streams that feed it", "inlet")
        if self.inlet is not None and self.fed_by:
            raise spec.refusal(self, "inlet", "fed_by is given too; keep one of the two")

    @property
    def sign(self) -> int:
        """1 for a stream that enters at 0, and -1 for one that enters at the far end."""
        return 1 if self.direction == "forward" else -1


class Solid(Field):
    """A wall of a `TransportPlant`, which stores heat and conducts none along the length.

    Examples
    --------
    >>> dpsctl.Solid(name="steel", capacity="0.5 kJ/(m K)").capacity
    500.0
    """

    capacity = spec.quantity("J/(m K)", "heat stored per metre and kelvin")


class Reservoir(Field):
    """Surroundings of a `TransportPlant`, at one temperature along the whole length.

    It adds the input ``T_<name>`` [K].

    Examples
    --------
    >>> round(dpsctl.Reservoir(name="bath", temperature="80 degC").temperature, 2)
    353.15
    """

    temperature = spec.quantity("K", "its temperature")
    after_flows = spec.flag("list its input after the flows instead of before them")


def _pair(value: object) -> tuple[str, str]:
    if not (isinstance(value, list | tuple) and len(value) == 2 and value[0] != value[1]):
        raise InputError('must name two different fields, such as ("tube", "wall")')
    return str(value[0]), str(value[1])


def _conductance(value: object) -> float | FlowLaw:
    if callable(value):
        return value
    return spec.quantity("W/(m K)", "", zero=True).parse(value)


class Link(spec.Spec):
    """A path for heat between two fields of a `TransportPlant`.

    Examples
    --------
    >>> dpsctl.Link(between=("steel", "bath"), conductance="0.15 kW/(m K)").conductance
    150.0
    >>> film = dpsctl.Link(between=("milk", "steel"), conductance=lambda flows: 250 * (flows["milk"] / 0.3) ** 0.8)
    """

    between = spec.Key(_pair, "the names of the two fields", form="pair of str")
    conductance = spec.Key(
        _conductance, "W/(m K), or a function of a dict of mass flows by stream or circuit", form="quantity or function"
    )


def conductance_at(link: Link, flows: Mapping[str, float]) -> float:
    """The conductance [W/(m K)] of `link` at the mass `flows` [kg/s], by circuit."""
    law = link.conductance
    if not callable(law):
        return law
    try:
        value = law(flows)
    except KeyError as error:
        ends = " and ".join(link.between)
        raise InputError(
            f"the conductance between {ends} asks for {error}; the flows are {', '.join(flows)}"
        ) from error
    if isinstance(value, float) and 0 <= value < 1e300:  # a run asks at every step
        return value
    return positive(value, "W/(m K)", f"conductance between {' and '.join(link.between)}", zero=True)


class Probe(spec.Spec):
    """A thermometer that adds one output."""

    field = spec.word("what it measures: a field of the steady profile, such as tube, shell or wall")
    position = spec.quantity("m", "distance from the tube's inlet", zero=True)
    name = spec.optional(spec.word("the output's name; T_<field>_<position>m if left out"))


def probe_signal(probe: Probe) -> Signal:
    """The output that `probe` adds."""
    # python-control allows no dot in a signal's name.
    usual = f"T_{probe.field}_{probe.position:.9g}m".replace(".", "p").replace("-", "_")
    return Signal(probe.name or usual, "K", Role.PROBE)
