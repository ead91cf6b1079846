"""Axial dispersion flattens the profile and smears the front of a step in the tube's inlet."""

import matplotlib.pyplot as plt
import numpy as np

import dpsctl

cooler = dpsctl.example("cooler")
t = np.linspace(0, 300, 301)
figure, (profiles, steps) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for index, dispersion in enumerate([0, 0.005, 0.02, 0.05, 0.2, 0.5]):
    plant, colour = cooler.replace({"tube.dispersion": dispersion}), plt.colormaps["viridis"](index / 6)
    profile = plant.steady().profile()
    profiles.plot(profile["position"], profile["tube"] - 273.15, color=colour, label=f"D = {dispersion} m²/s")
    profiles.plot(profile["position"], profile["shell"] - 273.15, color=colour, linestyle=":")
    # At constant flows the plant is linear, so any step is a multiple of the unit step.
    unit = plant["T_tube_out", "T_tube_in"].step_response(t).outputs
    steps.plot(t, 10 * unit, t, -10 * unit, color=colour)
    print(f"D = {dispersion:5} m^2/s: tube outlet {profile['tube'][-1]:.4f} K")
profiles.set(xlabel="Position [m]", ylabel="Temperature [°C]", title="Tube (solid) and shell (dotted)")
steps.set(xlabel="Time [s]", ylabel="Change of T_tube_out [K]", title="Steps of ±10 K in T_tube_in")
profiles.legend()
figure.savefig("effect_of_dispersion.png")
