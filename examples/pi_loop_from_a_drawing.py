"""A PI loop from the drawing to a nonlinear test with a valve that saturates."""

import numpy as np

import dpsctl

plant = dpsctl.example("water_water").replace({"properties": "local"})
process = plant["T_tube_out", "m_shell"] * dpsctl.fopdt(time_constant=5, delay=1)
tunings = dpsctl.compare_tunings(process)
print(tunings[["kp", "ki", "peak_sensitivity", "phase_margin", "load_iae"]].to_string(float_format="{:.3g}".format))

controller = dpsctl.tune_pid(process, kind="PI", ms=1.4)
step = dpsctl.step_metrics(dpsctl.closed_loop(process, controller))
print(f"A setpoint step overshoots by {step['overshoot']:.1f} %, and settles in {step['settling_time']:.1f} s")
dpsctl.plot_nyquist(process * controller).savefig("pi_nyquist.png")

# The second setpoint cannot be reached, which shows the anti-windup at work.
t = np.arange(0, 601.0)
steady = plant.steady().outputs["T_tube_out"]
setpoint = steady + np.select([t < 20, t < 150, t < 300], [0, -2, -8], 0)
ahead = {"T_tube_in": dpsctl.feedforward(process, plant["T_tube_out", "T_tube_in"])}
run = plant.simulate(
    t,
    {"T_tube_in": plant.tube.inlet + 4 * (t >= 450)},
    actuators={"m_shell": dpsctl.Actuator(lag=5, delay=1, low=0.2, high=1.0)},
    loops=[dpsctl.Loop(controller, "T_tube_out", "m_shell", setpoint, feedforward=ahead)],
    hold="after",
)
print(f"Error at the end of the nonlinear run: {run.outputs['T_tube_out'][-1] - setpoint[-1]:.4f} K")
dpsctl.plot_simulation(run).savefig("pi_loop.png")
