"""A Kalman filter on a range model estimates the cooler's profile from its two outlets, and a PI holds its middle.

No thermometer reads the middle of the tube, and the filter is not told that the hot inlet warms by 8 K. The loop runs
on the nonlinear full plant, which is stepped from one sample to the next.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.linalg import expm

import dpsctl

plt.style.use("tableau-colorblind10")

PERIOD, NOISE, MIDDLE = 5.0, 0.05, 50  # s; K; the place of 4 m in a profile
plant = dpsctl.example("cooler_wall")
low = dpsctl.reduce(plant, 16, bandwidth=0.05, over={"m_tube": (0.12, 0.3), "m_shell": (0.24, 0.94)})
full, steady, n = plant.discretize(segments=32), plant.steady(), low.order
pid = dpsctl.tune_pid(plant.with_probe("tube", "4 m", "T_mid")["T_mid", "m_shell"] * dpsctl.fopdt(1, 20, PERIOD))
print(low)


def predicted(estimate, covariance, flows):
    """One period on. The estimate is the model's state and then the hot inlet's rise, which drifts at random."""
    linear = low.at(flows)  # at fixed flows the model is linear, so this step is exact
    rates = np.zeros((n + 1, n + 1))
    rates[:n] = np.column_stack([linear.A.toarray(), linear.B[:, 0]])
    advance, rest = expm(PERIOD * rates), np.append(linear.state, 0)
    drift = np.diag([1e-5] * n + [0.05])
    return rest + advance @ (estimate - rest), advance @ covariance @ advance.T + drift


def corrected(estimate, covariance, outlets):
    surprise = outlets - at_rest - C @ estimate
    gain = covariance @ C.T @ np.linalg.inv(C @ covariance @ C.T + NOISE**2 * np.eye(2))
    return estimate + gain @ surprise, covariance - gain @ C @ covariance


C, at_rest = np.pad(low.at().C, [(0, 0), (0, 1)]), list(steady.outputs.values())
estimate, covariance, rng = np.zeros(n + 1), np.zeros((n + 1, n + 1)), np.random.default_rng(0)
setpoint, command, last_error, run = steady.profile()["tube"][MIDDLE], steady.inputs["m_shell"], 0.0, None
times, true, estimated = PERIOD * np.arange(1, 201), [], []
for time in times:
    flows = {"m_tube": np.interp(time, [550, 650], [steady.inputs["m_tube"], 0.15]), "m_shell": command}
    inlet = steady.inputs["T_tube_in"] + np.interp([time - PERIOD, time], [50, 150], [0, 8])
    run = full.simulate([time - PERIOD, time], flows | {"T_tube_in": inlet}, start=run)
    estimate, covariance = corrected(*predicted(estimate, covariance, flows), run.y[:, -1] + rng.normal(0, NOISE, 2))
    true.append(run.profiles["tube"][-1])
    estimated.append(low.profile(estimate[:n])["tube"])
    error = setpoint - estimated[-1][MIDDLE]
    command = np.clip(command + pid.kp * (error - last_error) + pid.ki * PERIOD * error, *low.over["m_shell"])
    last_error = error

true, estimated = np.array(true) - 273.15, np.array(estimated) - 273.15
gaps = np.abs(estimated - true).max(axis=1)
print(f"The profile is {gaps.max():.2f} K off at worst, while the inlet is rising.")
print(f"From then on it is within {gaps[times > 250].max():.2f} K, and the rise is found to be {estimate[n]:.2f} K.")

figure, (along, over_time) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
at_first = steady.profile()["tube"] - 273.15
for color, sample in enumerate([25, 105, 199]):
    along.plot(run.profiles["position"], true[sample] - at_first, f"C{color}", label=f"at {times[sample]:g} s")
    along.plot(run.profiles["position"], estimated[sample] - at_first, f"C{color}--")
along.set(
    xlabel="Position [m]", ylabel="Change from the steady state [K]", title="The tube, true and estimated (dashed)"
)
over_time.plot(times, true[:, MIDDLE], label="true")
over_time.plot(times, estimated[:, MIDDLE], "--", label="estimated")
over_time.axhline(setpoint - 273.15, color="black", linewidth=0.8, label="setpoint")
over_time.set(xlabel="Time [s]", ylabel="Temperature [°C]", title="The middle of the tube")
along.legend()
over_time.legend()
figure.savefig("kalman.png")
