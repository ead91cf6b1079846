"""A plant of one's own: a product in an annulus, heated from inside and outside."""

import dpsctl
from dpsctl import Link, Solid, Stream

heating = {"flow": "0.3 kg/s", "heat_capacity": 4190, "inlet": "90 degC", "direction": "backward"}
plant = dpsctl.TransportPlant(
    length="6 m",
    fields=[
        Stream(name="product", capacity="3 kJ/(m K)", flow="0.2 kg/s", heat_capacity=3900, inlet="5 degC"),
        Stream(name="core", capacity="1.3 kJ/(m K)", **heating),
        Stream(name="jacket", capacity="4 kJ/(m K)", **heating),
        Solid(name="inner", capacity="400 J/(m K)"),
        Solid(name="outer", capacity="750 J/(m K)"),
    ],
    links=[
        Link(between=("core", "inner"), conductance="350 W/(m K)"),
        Link(between=("inner", "product"), conductance=lambda flows: 150 * (flows["product"] / 0.2) ** 0.8),
        Link(between=("product", "outer"), conductance=lambda flows: 240 * (flows["product"] / 0.2) ** 0.8),
        Link(between=("outer", "jacket"), conductance="300 W/(m K)"),
    ],
)
model = plant.discretize(tol=1e-3)
for name, temperature in plant.steady().outputs.items():
    print(f"{name}: {temperature - 273.15:.1f} °C")
print(model, f"error {model.error:.1e} up to {model.bandwidth:.2g} rad/s")
dpsctl.plot_profile(plant).savefig("triple_pipe.png")
