"""A Python script that does what the page shows, with the public API alone."""

from __future__ import annotations

from contextlib import suppress
from pprint import pformat
from textwrap import indent

from dpsctl.errors import InputError
from dpsctl.explore.plant_view import POLE_COUNT
from dpsctl.explore.settings import BY_HAND
from dpsctl.explore.study import Study
from dpsctl.files.case import case_table

_OPENING = '''"""A study from the page of dpsctl explore."""

import matplotlib.pyplot as plt

import dpsctl
'''


def script_of(study: Study) -> str:
    """It stops where the page does, such as after the steady state of a plant that has no dynamics."""
    parts = [_OPENING, _plant(study)]
    with suppress(InputError):
        parts.append(_responses(study))
        parts.append(_loop(study))
    return "\n".join([*parts, "plt.show()\n"])


def _plant(study: Study) -> str:
    """The user's values appear as literals only."""
    keys = {name: value for name, value in case_table(study.plant).items() if name not in ("kind", "format")}
    arguments = [f"{name}={_literal(value, len(name) + 1)},\n" for name, value in keys.items()]
    return (
        f"plant = dpsctl.{type(study.plant).__name__}(\n{indent(''.join(arguments), '    ')})\n"
        "state = plant.steady()\n"
        "print(state.outputs, state.duty)\n"
        "dpsctl.plot_profile(plant)\n"
    )


def _literal(value: object, column: int) -> str:
    return indent(pformat(value, width=110 - column, sort_dicts=False), " " * column).lstrip()


def _responses(study: Study) -> str:
    settings, signals = study.settings, f"[{str(study.output)!r}, {str(study.input)!r}]"
    lines, drawn, whole = [f"channel = plant{signals}"], "channel", "plant"
    if study.channel is not None and study.model() is not None:
        if settings.model == "mesh":
            lines.append(f"model = plant.discretize({_keywords(**study.mesh_options)})")
        else:
            options = _keywords(order=settings.order, bandwidth=settings.bandwidth, keep_delay=True)
            lines.append(f"model = dpsctl.reduce(channel, {options})")
        lines.append("print(model.nstates, model.error)")
        drawn, whole = f"model{signals}", "model"
    lines += [f"dpsctl.plot_step({drawn})", f"dpsctl.plot_bode({drawn})"]
    lines.append(f"dpsctl.plot_poles({whole}, count={POLE_COUNT})")
    return "\n".join(lines) + "\n"


def _loop(study: Study) -> str:
    settings, pid, actuator = study.settings, study.controller, study.process.actuator
    output, input_ = str(study.output), str(study.input)
    times = {f"actuator.{input_}.{name}": getattr(actuator, name, 0.0) for name in ("lag", "delay")}
    if settings.tuning == BY_HAND:
        controller = f"PID({_keywords(kp=pid.kp, ki=pid.ki, kd=pid.kd, setpoint_weight=pid.setpoint_weight)})"
    else:
        controller = f"tune_pid(process, {settings.tuning!r}, ms={settings.ms!r})"
    return (
        f"actuated = plant.replace({times!r})\n"
        f"process = dpsctl.process(actuated, {output!r}, {input_!r})\n"
        f"controller = dpsctl.{controller}\n"
        "margins = dpsctl.margins(process * controller)\n"
        "print(controller, margins)\n"
        "dpsctl.plot_nyquist(process * controller)\n"
        "if margins.stable:\n"
        "    dpsctl.plot_step(dpsctl.closed_loop(process, controller))\n"
        "    dpsctl.plot_step(dpsctl.closed_loop(process, controller, disturbance=process))\n"
    )


def _keywords(**options: object) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in options.items() if value is not None)
