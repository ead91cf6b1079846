"""How the cooling flow changes an exchanger's gain and time constants."""

import matplotlib.pyplot as plt
import numpy as np

import dpsctl

plt.style.use("tableau-colorblind10")

plant = dpsctl.example("water_water").replace({"properties": "local"})
flows = np.geomspace(0.15, 2, 20)
plants = [plant.replace({"shell.flow": flow}) for flow in flows]

figure, (gains, times) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
gains.plot(flows, [one["T_tube_out", "m_shell"].dcgain() for one in plants])
gains.set(xlabel="Shell flow [kg/s]", ylabel="Gain of T_tube_out from m_shell [K/(kg/s)]")
for name, meaning in {"T1": "tube", "T2": "wall", "T3": "shell", "tau3": "shell residence"}.items():
    times.semilogy(flows, [one.constants()[name] for one in plants], label=f"{name} ({meaning})")
times.semilogy(flows, [-1 / one.poles(1)[0].real for one in plants], "k--", label="slowest pole")
times.set(xlabel="Shell flow [kg/s]", ylabel="Time constant [s]")
times.legend()
figure.savefig("gain_against_flow.png")

# Mean properties are held in the dynamics. Local ones follow each input, as a new steady state does.
held, local = dpsctl.example("water_water").dcgain(), plant.dcgain()
for row, output in enumerate(plant.output_labels):
    for column, input_ in enumerate(plant.input_labels):
        unit = "K/(kg/s)" if input_.startswith("m_") else "K/K"
        print(f"{output} from {input_} [{unit}]: {held[row, column]:.3g} mean, {local[row, column]:.3g} local")
