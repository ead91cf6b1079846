"""A PID's settings in the forms that control systems take."""

from __future__ import annotations

import math

from dpsctl.report.sheet import Row, gain_unit, rounded
from dpsctl.signals import range_of, signal_unit
from dpsctl.systems.controllers import PID

ACTION = "action"
PARALLEL = "parallel form"
IDEAL = "ideal (ISA) form"
SERIES = "series (interacting) form"
SPANS = "ideal form's gain, by span"

# For the setpoint r, the measurement y and the command u, with reverse action. Direct action gives -u.
LAWS = {
    PARALLEL: "u = Kp (b r - y) + Ki/s (r - y) - Kd s/(1 + Tf s) y",
    IDEAL: "u = Kc [b r - y + (r - y)/(Ti s) - Td s/(1 + Td s/N) y]",
    SERIES: "u = Kc [(b + 1/(Ti s)) r - (1 + 1/(Ti s)) (1 + Td s)/(1 + Td s/N) y]",
}
_NEAR = 0.05  # the most that a series form's frequency response may be off, if it is to be offered
_MIXED_SIGNS: Row = ("none", "the gains differ in sign", "")
_NO_PROPORTIONAL: Row = ("none", "there is no proportional part", "")


def controller_forms(pid: PID, output: str, input_: str) -> dict[str, list[Row]]:
    """By title, rows of name, value and unit for the `pid` that holds the signal `output` by moving `input_`.

    As on a DCS, the sign is in the action and not in the gains. `LAWS` has the equation of each form. The signals
    carry the units, so for a loop with a valve, `input_` is the valve's opening: the `command` of its `Process`.
    """
    sign = math.copysign(1.0, pid.kp or pid.ki or pid.kd)
    unsigned = PID(sign * pid.kp, sign * pid.ki, sign * pid.kd, pid.filter_time, pid.setpoint_weight)
    unit = gain_unit(input_, output)
    forms = {ACTION: [_action(sign)], PARALLEL: _parallel(unsigned, unit)}
    if min(unsigned.ki, unsigned.kd) < 0:
        return forms | {IDEAL: [_MIXED_SIGNS], SERIES: [_MIXED_SIGNS]}
    if not unsigned.kp:
        return forms | {IDEAL: [_NO_PROPORTIONAL], SERIES: [_NO_PROPORTIONAL]}
    return forms | {
        IDEAL: _settings(unsigned.Kc, unsigned.Ti, unsigned.Td, pid.filter_time, pid.setpoint_weight, unit),
        SERIES: _series(unsigned, unit),
        SPANS: _by_span(unsigned.Kc, output, input_),
    }


def _action(sign: float) -> Row:
    if sign > 0:
        return "action", "reverse", "(the command falls as the measurement rises)"
    return "action", "direct", "(the command rises with the measurement)"


def _parallel(pid: PID, unit: str) -> list[Row]:
    rows = [("Kp", rounded(pid.kp), unit), ("Ki", rounded(pid.ki), f"{unit} per s".strip())]
    if pid.kd:
        rows += [
            ("Kd", rounded(pid.kd), f"{unit} times s".removeprefix(" times ")),
            ("Tf", rounded(pid.filter_time), "s"),
        ]
    return [*rows, ("setpoint weight b", rounded(pid.setpoint_weight), "")]


def _settings(gain: float, Ti: float, Td: float, filter_time: float, weight: float, unit: str) -> list[Row]:
    """The rows of the ideal or the series form, with each time in seconds and in minutes."""
    rows = [("Kc", rounded(gain), unit)]
    if math.isfinite(Ti):
        rows.append(("Ti", rounded(Ti), f"s ({rounded(Ti / 60)} min)"))
        rows.append(("reset rate", rounded(60 / Ti), "repeats/min"))
    else:
        rows.append(("Ti", "off", ""))
    if Td:
        rows.append(("Td", rounded(Td), f"s ({rounded(Td / 60)} min)"))
        rows.append(("N", rounded(Td / filter_time), ""))
    return [*rows, ("setpoint weight b", rounded(weight), "")]


def _series(pid: PID, unit: str) -> list[Row]:
    """The series form's times are those of the controller's zeros, which the derivative's filter moves."""
    lag, on_setpoint = pid.filter_time if pid.kd else 0.0, pid.setpoint_weight * pid.kp
    if not pid.ki:
        return _settings(pid.kp, math.inf, pid.Td + lag, lag, pid.setpoint_weight, unit)
    total, product = pid.Ti + lag, pid.Ti * (pid.Td + lag)
    discriminant = total**2 - 4 * product
    notes: list[Row] = []
    if discriminant >= 0:
        Ti = (total + math.sqrt(discriminant)) / 2
    else:
        # A double zero keeps the response at both ends, and is furthest off at its own frequency.
        Ti = math.sqrt(product)
        deviation = 2 * Ti / total - 1
        if deviation > _NEAR:
            return [("none", "the controller's zeros are complex", "")]
        notes = [("none is exact; this is within", f"{100 * deviation:.2g}", "% at every frequency")]
    gain = pid.ki * Ti
    return _settings(gain, Ti, product / Ti, lag, on_setpoint / gain, unit) + notes


def _by_span(gain: float, output: str, input_: str) -> list[Row]:
    """A case gives no transmitter's span, so that stays in the formula. A valve's or a share's is 0 to 100 %."""
    measured, commanded = signal_unit(output), signal_unit(input_)
    of_measurement = f"measurement span [{measured}]" if measured else "measurement span"
    if range_of(input_) == (0.0, 1.0):
        return [
            ("gain", rounded(100 * gain), f"% per {measured or 'unit'}"),
            ("gain in %/%", rounded(gain), f"x {of_measurement}"),
            ("proportional band", rounded(1 / gain), measured),
            ("proportional band in %", rounded(100 / gain), f"/ {of_measurement}"),
        ]
    of_command = f"command span [{commanded}]" if commanded else "command span"
    return [
        ("gain in %/%", rounded(gain), f"x {of_measurement} / {of_command}"),
        ("proportional band in %", rounded(100 / gain), f"x {of_command} / {of_measurement}"),
    ]
