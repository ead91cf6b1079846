"""The calculation sheet of a network."""

from __future__ import annotations

from collections.abc import Mapping

from dpsctl.pde.network.layout import SIDE, SPLITTER
from dpsctl.pde.network.solution import NetworkPDE, by_unit
from dpsctl.pde.steady import Sheet


def calculation_sheet(pde: NetworkPDE, of_plants: Mapping[str, Sheet]) -> Sheet:
    """The sections of each plant as UNIT.SECTION, then one for each tank and each splitter that has a flow."""
    flow_sheet, temperatures = pde.sheet, pde.temperatures
    sheet = {title: dict(rows) for title, rows in by_unit(of_plants).items()}
    for side in flow_sheet.layout.of(SIDE):
        if side.inlets[0] in flow_sheet.dry and side.name in sheet:
            sheet[side.name] |= {"flow": float(flow_sheet.flows[side.inlets[0]]), "heat_gained": 0.0}
            sheet[side.name]["note"] = "nothing flows here, so this unit's figures are those of a trickle"
    for tank in flow_sheet.tanks:
        (outlet,) = tank.outlets
        flow, temperature = float(flow_sheet.flows[outlet]), float(temperatures[outlet])
        sheet[tank.unit] = {"flow": flow, "temperature": temperature}
        sheet[tank.unit]["heat_gained"] = flow_sheet.inputs[tank.heat_signal]
        if flow_sheet.fluid(outlet).medium.find("density", temperature):
            holdup = flow_sheet.tank_mass(tank, temperature)
            sheet[tank.unit] |= {"holdup": holdup} | ({"time_constant": holdup / flow} if flow else {})
    for splitter in flow_sheet.layout.of(SPLITTER):
        if flow := float(flow_sheet.flows[splitter.inlets[0]]):
            sheet[splitter.unit] = {"flow": flow, "share": float(flow_sheet.flows[splitter.outlets[1]]) / flow}
    return sheet
