"""The flags of `simulate` that describe its actuator, its sensor and its loop."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from dataclasses import replace

import dpsctl
from dpsctl.cli import arguments
from dpsctl.errors import InputError, choose
from dpsctl.files.case import parse_value
from dpsctl.plants.base import Plant, instruments_in
from dpsctl.plants.ports import loop_signals, signal_value
from dpsctl.signals import signal_unit
from dpsctl.simulation.instruments import CHARACTERISTICS, Actuator
from dpsctl.simulation.loops import Loop
from dpsctl.systems.system import input_signals

_OF_ACTUATOR = ("lag", "delay", "limits", "rate", "dead_band", "valve")
_OF_VALVE = ("characteristic", "authority", "rangeability")
_OF_SENSOR = {
    "sensor_lag": "lag",
    "sensor_delay": "delay",
    "noise": "noise",
    "resolution": "resolution",
    "seed": "seed",
}
_OF_LOOP = ("setpoint", "period", "ramp", *_OF_SENSOR)


def add_flags(parser: ArgumentParser) -> None:
    """Add them all."""
    group = arguments.add_loop(parser)
    arguments.add_gains(group, "close the loop with these gains")
    group.add_argument("--setpoint", help="with its unit; by default the steady value")
    group.add_argument(
        "--setpoint-weight",
        type=float,
        default=1.0,
        metavar="B",
        help="the share of a setpoint change that the proportional part sees; default: 1",
    )
    group.add_argument("--ramp", help='the largest rate of the setpoint, such as "2 K/min"')
    group.add_argument("--period", help="the controller's time between samples; by default it is continuous")

    group = parser.add_argument_group("actuator", "with --valve, the gains and these three are in openings from 0 to 1")
    group.add_argument("--limits", nargs=2, metavar=("LOW", "HIGH"), help="the actuator's limits, with their units")
    group.add_argument("--rate", help="its largest change in a second")
    group.add_argument("--dead-band", help="how far a command must turn back before it follows")
    group = parser.add_argument_group("valve")
    group.add_argument("--valve", metavar="CAPACITY", help="the flow with the valve fully open, with its unit")
    group.add_argument("--characteristic", help=f"{CHARACTERISTICS[0]} (default) or {CHARACTERISTICS[1]}")
    group.add_argument("--authority", type=float, help="the open valve's share of the pressure drop; default: 1")
    group.add_argument("--rangeability", type=float, help="of an equal-percentage valve; default: 50")

    group = parser.add_argument_group("sensor")
    group.add_argument("--sensor-lag", help="its time constant, in s")
    group.add_argument("--sensor-delay", help="its dead time, in s")
    group.add_argument("--noise", help='the standard deviation of a sample, such as "0.05 K"; needs --period')
    group.add_argument("--resolution", help='the step to which a sample is rounded, such as "0.1 K"; needs --period')
    group.add_argument("--seed", type=int, help="of the noise; default: 0")


def _given(args: Namespace, names: tuple[str, ...]) -> list[str]:
    return [name for name in names if getattr(args, name) is not None]


def _refuse(args: Namespace, names: tuple[str, ...], problem: str) -> None:
    for name in _given(args, names):
        raise InputError(problem, "--" + name.replace("_", "-"))


def _actuator(args: Namespace, plant: Plant, input_: str) -> Actuator:
    """The case's own, with what the flags change."""
    own = instruments_in(plant).actuators.get(input_, Actuator())
    valve, limits = own.valve, args.limits or (None, None)
    if args.valve is not None:
        if signal_unit(choose(input_, input_signals(plant), "input")) != "kg/s":
            raise InputError(f"must be on a mass flow, and {input_} is none; leave it out", "--valve")
        options = {name: getattr(args, name) for name in _given(args, _OF_VALVE)}
        valve = dpsctl.Valve(signal_value(plant, input_, parse_value(args.valve)), **options)
    elif args.limits and not valve:
        limits = [signal_value(plant, input_, parse_value(text)) for text in args.limits]
    options = {name: getattr(args, name) for name in _given(args, ("lag", "delay", "rate", "dead_band"))}
    return replace(own, low=limits[0], high=limits[1], valve=valve, **options)


def loop_of(args: Namespace, plant: Plant) -> tuple[dict[str, Actuator], list[Loop]]:
    """The actuator and the loop that the flags describe. There may be neither."""
    controller = arguments.controller_of(args, args.setpoint_weight)
    if args.valve is None:
        _refuse(args, _OF_VALVE, "needs a valve; give its capacity with --valve")
    if not controller:
        _refuse(args, _OF_LOOP, "needs a controller; give --kp and --ki, from dpsctl tune")
        if not _given(args, _OF_ACTUATOR):
            return {}, []
    output, input_ = loop_signals(plant, args.output, args.input)
    actuators = {input_: _actuator(args, plant, input_)}
    if not controller:
        return actuators, []
    setpoint = args.setpoint and signal_value(plant, output, parse_value(args.setpoint))
    changes = {_OF_SENSOR[flag]: getattr(args, flag) for flag in _given(args, tuple(_OF_SENSOR))}
    sensor = replace(instruments_in(plant).sensors.get(output, dpsctl.Sensor()), **changes)
    return actuators, [Loop(controller, output, input_, setpoint, period=args.period, sensor=sensor, ramp=args.ramp)]
