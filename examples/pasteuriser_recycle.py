"""A regenerator saves heat by bringing it round again, and so makes a pasteuriser slow."""

import matplotlib.pyplot as plt
import numpy as np

import dpsctl

plt.style.use("tableau-colorblind10")

pasteuriser = dpsctl.example("pasteuriser")
held = pasteuriser.steady().streams["holder.tube"]

# The same steady state with the recycle cut: the regenerator's hot side is fed from outside.
cut = pasteuriser.replace(
    {
        "source.hot_milk": {
            "fluid": pasteuriser.source["milk"].fluid,
            "flow": held["flow"],
            "inlet": held["temperature"],
        },
        "unit.filler": "sink",
        "paths": [
            ["milk", "regenerator.tube", "heater.tube", "holder.tube", "filler"],
            ["hot_milk", "regenerator.shell", "product"],
            ["pump", "boiler", "heater.shell", "pump"],
        ],
    }
)

t = np.linspace(0, 4000, 401)
figure, axis = plt.subplots(figsize=(6.4, 3.8), layout="constrained")
print("network            slowest pole [1/s]  time constant [s]  holder from boiler [K/kW]")
for name, network in {"with the recycle": pasteuriser, "with it cut": cut}.items():
    (pole,), channel = network.poles(1).real, network["T_holder_tube_out", "Q_boiler"] * 1e3
    print(f"{name:17}  {pole:18.5f}  {-1 / pole:17.0f}  {channel.dcgain():25.2f}")
    axis.plot(t, channel.step_response(t).outputs, label=name)
axis.set(title="The holding tube after 1 kW more in the boiler", xlabel="Time [s]", ylabel="Change [K]")
axis.legend()
figure.savefig("pasteuriser_recycle.png")

print("\nregenerator [m]  heat recovered [%]  time constant [s]")
for length in (6, 12, 24, 48):
    longer = pasteuriser.replace({"unit.regenerator.length": length})
    recovered = longer.steady().sheet["regenerator.overall"]["effectiveness"]
    print(f"{length:15}  {100 * recovered:18.0f}  {-1 / longer.poles(1)[0].real:17.0f}")
