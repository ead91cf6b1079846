"""Both outlets of a cooler under PI control, by its two flows, with and without a decoupler.

The decoupler is a pair of lead-lags. Every figure comes from the exact plant.
"""

import matplotlib.pyplot as plt
import numpy as np

import dpsctl

plt.style.use("tableau-colorblind10")

outlets, flows = ["T_tube_out", "T_shell_out"], ["m_tube", "m_shell"]
valve = dpsctl.fopdt(time_constant=5, delay=1)
plant = dpsctl.example("cooler_wall")[outlets, flows] * valve
print("Relative gains:", dpsctl.rga(plant).round(2).tolist())

# Each flow is moved so as to undo the other's effect on its own outlet.
to_tube = dpsctl.feedforward(plant["T_tube_out", "m_tube"], plant["T_tube_out", "m_shell"])
to_shell = dpsctl.feedforward(plant["T_shell_out", "m_shell"], plant["T_shell_out", "m_tube"])
decoupled = plant * [[1, to_tube], [to_shell, 1]]

t = np.linspace(0, 600, 601)
figure, axes = plt.subplots(2, 2, figsize=(8, 5.5), sharex=True, sharey=True, layout="constrained")
for name, process in {"two PIs alone": plant, "with the decoupler": decoupled}.items():
    first, second = (dpsctl.tune_pid(process[place, place], "PI", ms=1.3) for place in (0, 1))
    loop = process * [[first, 0], [0, second]]
    closed = loop.feedback()
    steps = closed.step_response(t).y
    upsets = np.abs([steps[0, 1], steps[1, 0]]).max(axis=1)
    print(f"{name}: a setpoint step of 1 K upsets the other outlet by {upsets[0]:.3f} K and {upsets[1]:.3f} K")
    margins = dpsctl.disk_margins(loop)
    low, high = margins.gain_range
    print(f"  slowest pole {closed.poles(1)[0]:.4f} 1/s")
    print(f"  both gains may change at once by {low:.2f} to {high:.1f}, or both phases by {margins.phase_margin:.0f}°")
    for row, column in np.ndindex(2, 2):
        axes[row, column].plot(t, steps[row, column], label=name)

for place, outlet in enumerate(outlets):
    axes[0, place].set_title(f"Setpoint of {outlet} + 1 K")
    axes[place, 0].set_ylabel(f"Change of {outlet} [K]")
    axes[1, place].set_xlabel("Time [s]")
axes[0, 1].legend()
figure.savefig("decoupler.png")
