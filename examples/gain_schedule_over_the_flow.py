"""A gain schedule over a fourfold range of flow, beside the one PI that is safe over all of it.

At low flow a steam heater is slow and its gain is high, so a fixed controller must be tuned there, and is sluggish at
high flow. The run raises the flow in stages, and steps the setpoint up and down at each.
"""

import matplotlib.pyplot as plt
import numpy as np

import dpsctl

plt.style.use("tableau-colorblind10")

heater = dpsctl.example("steam_heater").replace({"properties": "local"})
flows = heater.tube.flow * np.array([0.5, 1, 2])
actuator, instruments = dpsctl.Actuator(lag=1, delay=0.2), dpsctl.fopdt(1, 1, 0.2) * dpsctl.fopdt(1, 0.5)

processes = [heater.replace({"tube.flow": flow})["T_tube_out", "T_steam"] * instruments for flow in flows]
tuned = {flow: dpsctl.tune_pid(process) for flow, process in zip(flows, processes, strict=True)}
for flow, pi in tuned.items():
    print(f"at {flow:.3g} kg/s: kp {pi.kp:.2f}, Ti {pi.Ti:.1f} s")
controllers = {"fixed": dpsctl.tune_pid(processes), "scheduled": dpsctl.GainSchedule("m_tube", tuned)}

t = np.arange(0, 900.5, 0.5)
flow = np.interp(t, [0, 240, 300, 540, 600], flows[[0, 0, 1, 1, 2]])
target = heater.steady().outputs["T_tube_out"] + 2 * ((t % 300 >= 100) & (t % 300 < 170))

runs = {}
figure, (outlet, load) = plt.subplots(2, sharex=True, height_ratios=[3, 1], layout="constrained")
for name, controller in controllers.items():
    options = {"actuators": {"T_steam": actuator}, "hold": "after"}
    # First let the loop settle at the low flow, then go on from there.
    settle = dpsctl.Loop(controller, "T_tube_out", "T_steam", target[0], sensor_lag=0.5)
    settled = heater.simulate([0, 600], {"m_tube": flows[0]}, loops=[settle], **options)
    loop = dpsctl.Loop(controller, "T_tube_out", "T_steam", target, sensor_lag=0.5)
    runs[name] = run = heater.simulate(t, {"m_tube": flow}, loops=[loop], start=settled, **options)
    print(f"{name}: IAE {run.iae['T_tube_out']:.1f} K s")
    outlet.plot(t, run.outputs["T_tube_out"] - 273.15, label=name)
outlet.plot(t, target - 273.15, "k--", linewidth=1, label="setpoint")
outlet.set(ylabel="Outlet [°C]")
outlet.legend()
load.plot(t, flow, "k")
load.set(xlabel="Time [s]", ylabel="Flow [kg/s]")
figure.savefig("gain_schedule.png")
