"""Temperatures over position, and over position and time."""

from __future__ import annotations

from typing import cast

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from dpsctl.discretize.model import Model, plant_behind
from dpsctl.errors import InputError, choose
from dpsctl.pde.network.state import NetworkState
from dpsctl.pde.transport import TransportPDE
from dpsctl.plants.axial import TubularPlant
from dpsctl.plants.base import Plant, description_of
from dpsctl.plants.crossing import CrossFlowPlant
from dpsctl.plants.data_sheet import DataSheet
from dpsctl.plants.network.network import Network
from dpsctl.plants.wall import Wall
from dpsctl.report.canvas import CELSIUS, Style, grid, legend, line_kinds, literal, with_exact
from dpsctl.report.flow_sheet import plot_flow_sheet
from dpsctl.report.palette import BLACK, COLOURS, HEAT_MAP, VALUE_MAP, colour_of
from dpsctl.report.sheet import gain_unit
from dpsctl.systems import responses
from dpsctl.systems.system import dynamics_of, input_signals, output_signals
from dpsctl.units import ZERO_CELSIUS

_MOST_HISTORIES = 5
_EXACT = Style(label="exact", color=BLACK, linestyle="-", linewidth=1.4)


def plot_profile(*systems: Plant | Model) -> Figure:
    """Draw the steady temperatures: along a tube, through a wall, over a cross-flow core, or on a flow sheet.

    Parameters
    ----------
    *systems : Plant or Model
        Whole ones, not channels. A model is drawn beside its exact plant. Of networks, only the first is drawn.

    Returns
    -------
    matplotlib.figure.Figure
        The temperatures in degrees Celsius.

    Examples
    --------
    >>> figure = dpsctl.plot_profile(dpsctl.example("cooler").discretize(segments=2))
    """
    if not systems or not all(isinstance(system, Plant | Model) for system in systems):
        raise InputError("a profile needs a whole plant or model, not a channel")
    if isinstance(network := plant_behind(systems[0]), Network):
        caption = dynamics_of(systems[0]).caption if isinstance(systems[0], Model) else "exact"
        return plot_flow_sheet(network, cast(NetworkState, systems[0].steady()), f"Steady state: {caption}")
    if len(systems) == 1 and isinstance(systems[0], Plant):  # it may lack keys that only the dynamics need
        shown: list[tuple[Plant | Model, Style]] = [(systems[0], _EXACT)]
    else:
        shown = cast(list[tuple[Plant | Model, Style]], with_exact(systems))
    first, _ = shown[0]
    if isinstance(first, Wall):
        return _wall_profile(first)
    if isinstance(plant_behind(first), CrossFlowPlant):
        return _field(shown)
    figure, ((axis,),) = grid(1, 1, (7.0, 4.2))
    warmth: dict[str, float] = {}
    for system, style in shown:
        profile = system.steady().profile()
        position = profile.pop("position")
        warmth = {name: warmth.get(name, values.mean()) for name, values in profile.items()}
        for (kind, look), values in zip(line_kinds(profile, warmth), profile.values(), strict=True):
            line = {**style, **look, "label": f"{kind}: {style['label']}"}
            axis.plot(position, values - ZERO_CELSIUS, **line)
    axis.set(xlabel=position_label(first), ylabel=CELSIUS, title="Steady profile")
    legend(figure)
    return figure


def position_label(system: Plant | Model) -> str:
    """For the axis along a plant. A data sheet gives no length."""
    return "Share of the way [-]" if isinstance(plant_behind(system), DataSheet) else "Position [m]"


def _field(shown: list[tuple[Plant | Model, Style]]) -> Figure:
    figure, axes = grid(len(shown), 3, (4.0, 3.0), sharex=True, sharey=True)
    profiles = [system.steady().profile() for system, _ in shown]
    for column, name in zip(axes.T, ("hot", "wall", "cold"), strict=True):
        values = np.array([profile[name].T for profile in profiles]) - ZERO_CELSIUS
        levels, way = MaxNLocator(14).tick_values(values.min(), values.max() + 1e-6), profiles[0]["position"]
        for axis, field, (_, style) in zip(column, values, shown, strict=True):
            image = axis.contourf(way, way, field, levels, cmap=HEAT_MAP)
            axis.set_title(f"{name}: {style['label']}", fontsize="medium")
        column[-1].set_xlabel("Share of the hot stream's way [-]")
        figure.colorbar(image, ax=column, label=CELSIUS)
    for axis in axes[:, 0]:
        axis.set_ylabel("Share of the cold stream's way [-]")
    return figure


def _wall_profile(wall: Wall) -> Figure:
    figure, ((axis,),) = grid(1, 1, (7.0, 4.2))
    faces = 1e3 * np.cumsum([0, *(layer.thickness or 0 for layer in wall.layer)])
    margin, state = 0.15 * faces[-1] or 1.0, wall.steady()
    places: dict[str, int] = {}  # layers of one material look alike
    for index, layer in enumerate(wall.layer):
        name = (layer.material.name or f"layer {index}") if layer.material else "gap"
        place = places.setdefault(name, len(places))
        look = {"facecolor": colour_of(place), "hatch": "/" * (place // len(COLOURS)), "alpha": 0.3}
        axis.axvspan(faces[index], faces[index + 1], label=literal(name), **look)
    values = np.array([wall.inside.temperature, *state.interfaces, wall.outside.temperature]) - ZERO_CELSIUS
    position = np.array([-margin, *faces, faces[-1] + margin])
    axis.plot(position, values, ":", color=BLACK, label="film, not to scale")
    axis.plot(faces, values[1:-1], "o-", color=BLACK)
    room, last = np.array([0.08 * np.ptp(position), 0.07 * np.ptp(values)]), np.full(2, np.inf)
    for point in np.column_stack([position, values]):
        if (np.abs(point - last) > room).any():  # or else the label would cover the one before
            axis.annotate(f"{point[1]:.1f}", tuple(point), xytext=(4, 5), textcoords="offset points")
            last = point
    axis.margins(0.1)
    title = f"U = {state.U:.4g} W/(m² K), heat loss {state.heat_loss:.4g} W"
    axis.set(xlabel="Distance from the inside surface [mm]", ylabel=CELSIUS, title=title)
    legend(figure)
    return figure


def _history_streams(pde: TransportPDE) -> list[str]:
    """Every stream, or of many only the largest by which each circuit enters, and the largest by which it leaves."""
    if len(pde.streams) <= _MOST_HISTORIES:
        return [stream.name for stream in pde.streams]
    entering, leaving = (pde.routing.inlets.T * pde.routing.shares).argmax(axis=1), pde.routing.outlets.argmax(axis=1)
    return [pde.streams[index].name for index in sorted({*entering, *leaving})]


def plot_history(system: Plant | Model, input: str | None = None, t: ArrayLike | None = None) -> Figure:
    """Draw a tube's temperatures over position and time, after a unit step.

    Parameters
    ----------
    system : Plant or Model
        A tubular one. A model is drawn beside its exact plant.
    input : str, optional
        The input that steps; by default the first.
    t : array of quantities [s], optional
        The times, or the end time alone; by default until the responses settle.

    Returns
    -------
    matplotlib.figure.Figure
        A map for each stream, of its change of temperature [K] per SI unit of the input.

    Examples
    --------
    >>> figure = dpsctl.plot_history(dpsctl.example("cooler"), "m_shell", t=100)
    """
    plant = plant_behind(system)
    if not isinstance(plant, TubularPlant) or not isinstance(system, Plant | Model):
        raise InputError("temperatures over position and time are drawn for tubular plants; use a step plot instead")
    label = choose(input or input_signals(plant)[0], input_signals(plant), "input")
    times = responses.times(dynamics_of(plant[:, label]), t)
    position = np.linspace(0, plant.length, 41)
    pde = cast(TransportPDE, description_of(plant).solution.pde)
    names, outlets = _history_streams(pde), len(pde.circuits)
    probes = [{"field": name, "position": z, "name": f"p{name}_{i}"} for name in names for i, z in enumerate(position)]
    probed = plant.replace({"probe": probes, "duty_output": False})
    fields = {"exact": dynamics_of(probed[outlets:, label]).inverted_step(times, tolerance=2e-2)}
    if isinstance(system, Model):
        model = probed.discretize(segments=system.segments, scheme=system.scheme, degree=system.degree)
        fields[dynamics_of(system).caption] = dynamics_of(model[outlets:, label]).step(times)

    figure, axes = grid(len(names), len(fields), (4.6, 2.9), sharex=True, sharey=True)
    stacked = np.reshape(list(fields.values()), (len(fields), len(names), len(position), len(times)))
    unit = gain_unit(output_signals(probed)[-1], label)
    for row, name in enumerate(names):
        limits = {"vmin": stacked[:, row].min(), "vmax": stacked[:, row].max(), "cmap": VALUE_MAP}
        for column, title in enumerate(fields):
            axis = axes[row, column]
            image = axis.pcolormesh(times, position, stacked[column, row], shading="gouraud", rasterized=True, **limits)
            axis.set_title(f"{name}: {title}", fontsize="medium")
            axes[-1, column].set_xlabel("Time [s]")
        axes[row, 0].set_ylabel(position_label(plant))
        figure.colorbar(image, ax=axes[row], label=f"Change [{unit}]")
    figure.suptitle(f"After a step in {label}")
    return figure
