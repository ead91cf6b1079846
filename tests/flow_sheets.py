"""Small networks that several test files use."""

import numpy as np

import dpsctl

WATER = {"density": 1000, "heat_capacity": 4200}


def source(flow=0.5, inlet=350.0, fluid=WATER, **keys):
    return {"fluid": fluid, "flow": flow, "inlet": inlet, **keys}


def pipe(mass, **keys):
    """One that holds this `mass` [kg] of `WATER`."""
    return {"kind": "pipe", "length": mass / (1000 * np.pi * 0.02**2 / 4), "tube": {"diameter": 0.02}, **keys}


def double_pipe(length, overall=1500, **keys):
    sides = {"tube": {"diameter": 0.025}, "shell": {"diameter": 0.04}}
    return {"kind": "double-pipe", "length": length, "U": overall, **sides, **keys}


def network(paths, sources, **units):
    """The `paths` are text, as in "a b c, d e". Any name that is not given is a sink."""
    chains = [path.split() for path in paths.split(",")]
    names = {step.partition(".")[0] for chain in chains for step in chain}
    sinks = dict.fromkeys(sorted(names - sources.keys() - units.keys()), "sink")
    return dpsctl.Network(paths=chains, source=sources, unit=units | sinks)


def recycle(unit, share=0.6, **feed):
    """A `unit` round which a `share` of its flow returns."""
    back = {"kind": "splitter", "share": share}
    return network(
        "feed tee unit back.main out, back.branch tee", {"feed": source(**feed)}, tee="mixer", unit=unit, back=back
    )


def water_plant(properties):
    """Real water through a regenerator, a heater with a bypass and a heated tank, with a recycle round the last two."""
    return network(
        "feed regenerator.tube mix heater.tube tank back.main regenerator.shell product, back.branch mix,"
        "hot valve.main heater.shell tee drain, valve.branch tee",
        {"feed": source(0.4, 288.15, "water", pressure=4e5), "hot": source(0.6, 403.15, "water", pressure=6e5)},
        regenerator=double_pipe(14, 1500, properties=properties),
        heater=double_pipe(12, 2000, properties=properties),
        tank={"kind": "tank", "volume": 0.02, "heat": 5e3},
        back={"kind": "splitter", "share": 0.35},
        valve={"kind": "splitter", "share": 0.2},
        mix="mixer",
        tee="mixer",
    )
