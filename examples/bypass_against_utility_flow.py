"""The outlet of one cooler, held by its bypass or by its cooling water: the bandwidth that each allows."""

import matplotlib.pyplot as plt
import numpy as np

import dpsctl

plt.style.use("tableau-colorblind10")

valve = {"lag": 3, "delay": 1}
t = np.arange(0, 601.0)
hotter_oil = {"T_oil_in": np.where(t < 20, 393.15, 398.15)}
figure, axes = plt.subplots(1, 2, figsize=(9, 3.6), sharey=True, layout="constrained")

print("sensor [m]  input    dead time [s]  crossover [rad/s]  Ms    IAE after oil 5 K hotter [K s]")
for axis, distance in zip(axes, (1, 15), strict=True):
    network = dpsctl.example("bypass_loop").replace({"unit.line.length": distance})
    for name in ("x_valve", "m_water"):
        channel = network["T_product", name]
        process = channel * dpsctl.fopdt(1, valve["lag"], valve["delay"])
        controller = dpsctl.tune_pid(process, "PI", ms=1.4)
        margins = dpsctl.margins(process * controller)
        loop = dpsctl.Loop(controller, "T_product", name)
        run = network.simulate(t, hotter_oil, actuators={name: dpsctl.Actuator(**valve)}, loops=[loop], hold="after")
        print(
            f"{distance:10}  {name:7}  {channel.delay:13.1f}  {margins.gain_crossover:17.4f}  "
            f"{margins.peak_sensitivity:.2f}  {run.iae['T_product']:30.0f}"
        )
        axis.plot(t, run.outputs["T_product"] - 273.15, label=name)
    axis.set(title=f"Sensor {distance} m past the mixer", xlabel="Time [s]")
axes[0].set_ylabel("T_product [°C]")
axes[0].legend(title="PI on")
figure.savefig("bypass_against_utility_flow.png")
