"""An FMU's modelDescription.xml."""

from __future__ import annotations

import re
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import dpsctl
from dpsctl.errors import InputError
from dpsctl.files.fmu.contents import Contents
from dpsctl.files.fmu.equations import Equations
from dpsctl.signals import Signal, signal_unit
from dpsctl.units import ZERO_CELSIUS

# For each of our units: its name in Modelica, and its powers of the base units.
_UNITS = {
    "K": ("K", {"K": 1}),
    "kg/s": ("kg/s", {"kg": 1, "s": -1}),
    "m/s": ("m/s", {"m": 1, "s": -1}),
    "W": ("W", {"kg": 1, "m": 2, "s": -3}),
    "W/m^2": ("W/m2", {"kg": 1, "s": -3}),
    "": ("1", {}),
}
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff]")  # which XML refuses, or reads as spaces


def require_printable(contents: Contents) -> None:
    """Refuse a signal's name that XML cannot carry."""
    for name in [*contents.plant.steady_inputs, *contents.plant.output_labels]:
        if _UNPRINTABLE.search(name):
            raise InputError("holds a control character, which an FMU cannot; rename it", "signal", str(name))


def description(contents: Contents, equations: Equations, name: str, identifier: str, guid: str) -> bytes:
    """That of the model with this `name`, whose files and functions have the `identifier`."""
    root = Element("fmiModelDescription", fmiVersion="2.0", modelName=_UNPRINTABLE.sub(" ", name), guid=guid)
    root.attrib |= {"description": contents.about, "generationTool": f"dpsctl {dpsctl.__version__}"}
    root.attrib |= {"variableNamingConvention": "flat", "numberOfEventIndicators": "0"}
    able = {"modelIdentifier": identifier, "canNotUseMemoryManagementFunctions": "true", "canGetAndSetFMUstate": "true"}
    kinds = {} if contents.dead_time else {"ModelExchange": ["completedIntegratorStepNotNeeded"]}
    kinds["CoSimulation"] = ["canHandleVariableCommunicationStepSize", "canInterpolateInputs"]
    for kind, abilities in kinds.items():
        files = SubElement(SubElement(root, kind, able | dict.fromkeys(abilities, "true")), "SourceFiles")
        SubElement(files, "File", name=f"{identifier}.c")
    _add_units(root)
    categories = SubElement(root, "LogCategories")
    for category in ("logStatusWarning", "logStatusError"):
        SubElement(categories, "Category", name=category)
    stop, step = (f"{contents.response_time * factor:.1g}" for factor in (10, 0.01))
    # Some importers leave the inputs as they are within a solver's step, so a tight tolerance must keep that short.
    SubElement(root, "DefaultExperiment", startTime="0", stopTime=stop, tolerance="1e-8", stepSize=step)
    _add_variables(root, contents)
    _add_structure(root, contents, equations)
    indent(root)
    return bytes(tostring(root, "UTF-8", xml_declaration=True))


def _add_units(root: Element) -> None:
    units = SubElement(root, "UnitDefinitions")
    for name, powers in _UNITS.values():
        unit = SubElement(units, "Unit", name=name)
        SubElement(unit, "BaseUnit", {base: str(power) for base, power in powers.items()})
        if name == "K":
            SubElement(unit, "DisplayUnit", name="degC", offset=repr(-ZERO_CELSIUS))


def _add_variables(root: Element, contents: Contents) -> None:
    """The inputs, the outputs, the states and their rates, as the C numbers them."""
    plant, variables = contents.plant, SubElement(root, "ModelVariables")

    def add(name: str, scalar: dict[str, str], real: dict[str, str]) -> None:
        variable = SubElement(variables, "ScalarVariable", name=str(name), valueReference=str(len(variables)))
        variable.attrib |= {key: value for key, value in scalar.items() if value}
        SubElement(variable, "Real", real)

    for name, steady in plant.steady_inputs.items():
        add(
            name,
            {"causality": "input", "description": _about(contents, name)},
            _unit(contents, name) | {"start": repr(float(steady))},
        )
    for name in plant.output_labels:
        add(name, {"causality": "output", "description": _about(contents, name)}, _unit(contents, name))
    first_state, stem = len(variables), "state"
    while any(stem in name for name in [*plant.steady_inputs, *plant.output_labels]):
        stem += "_"
    for state, nominal in enumerate(contents.nominals.tolist()):
        add(f"{stem}{state}", {"initial": "exact"}, {"start": "0", "nominal": repr(nominal)})
    for state in range(len(contents.nominals)):
        add(f"der({stem}{state})", {}, {"derivative": str(first_state + state + 1)})


def _about(contents: Contents, name: str) -> str:
    words = [name.role.value] if isinstance(name, Signal) else []
    words += ["counted from its steady value"] * (name in contents.relative)
    if name in contents.limits:
        words.append("measured from {:.6g} to {:.6g}".format(*contents.limits[name]))
    return ", ".join(words)


def _unit(contents: Contents, name: str) -> dict[str, str]:
    """A plain name claims none."""
    unit = {"unit": _UNITS[signal_unit(name)][0]} if isinstance(name, Signal) else {}
    return unit | {"relativeQuantity": "true"} if name in contents.relative else unit


def _add_structure(root: Element, contents: Contents, equations: Equations) -> None:
    """Variables count from 1 here. Naming what each output follows at once spares an importer false algebraic loops."""
    first_output = len(equations.inputs) + 1
    first_state = first_output + len(equations.outputs)
    states = range(first_state, first_state + equations.order)
    structure = SubElement(root, "ModelStructure")
    outputs, rates, initial = (SubElement(structure, part) for part in ("Outputs", "Derivatives", "InitialUnknowns"))
    for index, inputs in enumerate(equations.feedthrough(), first_output):
        at_once = [] if contents.dead_time else [place + 1 for place in inputs]
        for part in (outputs, initial):
            SubElement(part, "Unknown", index=str(index), dependencies=" ".join(map(str, [*at_once, *states])))
    for state in states:
        for part in (rates, initial):
            SubElement(part, "Unknown", index=str(state + equations.order))
