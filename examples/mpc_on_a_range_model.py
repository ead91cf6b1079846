"""An MPC with limits on the cooling water, which predicts with a range model, beside a tuned PI.

Both run on the nonlinear full plant, behind a valve with a lag, through two changes of the setpoint and a fall in the
hot flow. Neither is told of a change before it comes. The MPC does read the hot flow, which is an input of its model.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.linalg import expm, toeplitz
from scipy.optimize import lsq_linear

import dpsctl

plt.style.use("tableau-colorblind10")

PERIOD, LAG, HORIZON, LIMITS = 5.0, 5.0, 40, (0.24, 0.94)  # s; s; periods; kg/s
MOVE_COST = 6.0  # K for each kg/s of a move
plant = dpsctl.example("cooler_wall")
low = dpsctl.reduce(plant, 16, bandwidth=0.05, over={"m_tube": (0.12, 0.3), "m_shell": LIMITS})
steady, n = plant.steady(), low.order
print(low)

t = np.arange(0, 1801.0)
outlet = steady.outputs["T_tube_out"]
setpoint = outlet + np.select([t < 50, t < 1200], [0, -1.8], -3.0)
hot_flow = np.interp(t, [600, 660], [steady.inputs["m_tube"], 0.16])


class MPC:
    """At each sample it takes the model linear about the present flows, and plans the water within its limits."""

    def __init__(self):
        self.command = steady.inputs["m_shell"]
        self.state = np.append(np.zeros(n), self.command)  # the model's, and then the valve's

    def __call__(self, time, measurement, setpoint):
        linear = low.at({"m_tube": np.interp(time, t, hot_flow), "m_shell": self.command})
        rates = np.zeros((n + 2, n + 2))
        rates[:n, : n + 1] = np.column_stack([linear.A.toarray(), linear.B[:, 3]])
        rates[n, n:] = -1 / LAG, 1 / LAG
        A, B = np.hsplit(expm(PERIOD * rates)[: n + 1], [n + 1])
        C, rest = np.append(linear.C[0], 0), np.append(linear.state, self.command)
        seen = np.array([C @ np.linalg.matrix_power(A, step) for step in range(HORIZON + 1)])
        # The prediction starts from the measurement, which takes up any error of the model.
        free = measurement + (seen[1:] - C) @ (self.state - rest)
        forced = toeplitz(seen[:-1] @ B[:, 0], np.zeros(HORIZON))
        moves = MOVE_COST * (np.eye(HORIZON) - np.eye(HORIZON, k=-1))
        aims, bounds = np.append(setpoint - free, np.zeros(HORIZON)), np.subtract(LIMITS, self.command)
        change = lsq_linear(np.vstack([forced, moves]), aims, tuple(bounds), method="bvls").x[0]
        self.state = rest + A @ (self.state - rest) + B[:, 0] * change
        self.command += change
        return self.command


# The PI must hold wherever the MPC must, so it is tuned for both ends of the water's range.
valve = dpsctl.fopdt(1, LAG, PERIOD / 2)
pi = dpsctl.tune_pid([plant.replace({"shell.flow": flow})["T_tube_out", "m_shell"] * valve for flow in LIMITS])
actuators = {"m_shell": dpsctl.Actuator(lag=LAG, low=LIMITS[0], high=LIMITS[1])}
runs = {}
figure, (top, bottom) = plt.subplots(2, figsize=(8, 5.5), sharex=True, layout="constrained")
for name, controller in {"PI": pi, "MPC": MPC()}.items():
    loop = dpsctl.Loop(controller, "T_tube_out", "m_shell", setpoint=setpoint, period=PERIOD)
    run = runs[name] = plant.simulate(t, {"m_tube": hot_flow}, actuators=actuators, loops=[loop], progress=False)
    print(f"{name}: IAE {run.iae['T_tube_out']:.0f} K s, valve travel {run.travel['m_shell']:.2f} kg/s")
    top.plot(t, run.outputs["T_tube_out"] - 273.15, label=name)
    bottom.plot(t, run.inputs["m_shell"])
top.plot(t, setpoint - 273.15, "k--", linewidth=0.8, label="setpoint")
top.set(ylabel="T_tube_out [°C]")
top.legend()
bottom.hlines(LIMITS, t[0], t[-1], "black", "dotted")
bottom.set(xlabel="Time [s]", ylabel="m_shell [kg/s]")
figure.savefig("mpc.png")
