"""From a maker's data sheet to one PI controller that holds at part load, whatever the sheet leaves open."""

import itertools

import numpy as np

import dpsctl

rated = dpsctl.DataSheet(
    rated={
        "duty": "100 kW",
        "hot_inlet": "90 degC",
        "hot_outlet": "50 degC",
        "cold_inlet": "40 degC",
        "cold_outlet": "60 degC",
    },
    hot={"volume": "2.4 L", "fluid": {"density": 978, "heat_capacity": 4190}},
    cold={"volume": "2.5 L", "fluid": {"density": 988, "heat_capacity": 4180}},
    metal_mass="12 kg",
)
for title, rows in rated.steady().sheet.items():
    if title.startswith("assumption"):
        print(f"{title}: gains change by up to {rows['gain_change']:.0f} %, and times by {rows['time_change']:.0f} %")

# At half the load, the hot flow that still gives 60 degC is less than half the rated one.
half = rated.replace({"cold.flow": rated.cold.flow / 2, "hot.flow": rated.hot.flow / 2})
half = dpsctl.size(half, "hot.flow", {"T_cold_out": "60 degC"}).plant
valve = dpsctl.fopdt(time_constant=8, delay=1)
processes = [
    plant.replace({"rated.hot_resistance_share": share})["T_cold_out", "m_hot"] * valve
    for plant, share in itertools.product([rated, half], [0.25, 0.75])
]
controller = dpsctl.tune_pid(processes, "PI", ms=1.4)
peaks = [dpsctl.margins(process * controller).peak_sensitivity for process in processes]
print(f"One PI: kp {controller.kp:.3g} kg/s per K, Ti {controller.Ti:.1f} s")
print(f"Its peak sensitivities are from {min(peaks):.2f} to {max(peaks):.2f}")

t = np.arange(0, 401.0)
run = rated.simulate(
    t,
    {"m_cold": np.where(t < 20, rated.cold.flow, half.cold.flow)},
    actuators={"m_hot": dpsctl.Actuator(lag=8, delay=1, low=0.05, high=0.8)},
    loops=[dpsctl.Loop(controller, "T_cold_out", "m_hot", "60 degC")],
    hold="after",
)
error = run.outputs["T_cold_out"] - 333.15
print(f"When the load halves, the outlet rises by {error.max():.1f} K, and ends {abs(error[-1]):.3f} K off")
dpsctl.plot_simulation(run).savefig("data_sheet_loop.png")
