"""LQG with integral action, designed by python-control on six states and checked on the exact plant."""

import control
import numpy as np

import dpsctl

process = dpsctl.example("cooler")["T_tube_out", "m_shell"] * dpsctl.fopdt(time_constant=5, delay=3)
low = dpsctl.reduce(process, order=6, bandwidth=0.5)
model = low.to_control()
print(low)

# A constant load on the input, estimated and cancelled, gives the integral action.
A = np.block([[model.A, model.B], [np.zeros((1, model.nstates + 1))]])
B, C = np.vstack([model.B, 0]), np.hstack([model.C, [[0]]])
feedback = np.hstack([control.lqr(model.A, model.B, model.C.T @ model.C, 20)[0], [[1]]])
noise = B @ B.T + np.diag([0] * model.nstates + [3e-4])
observer = control.lqe(A, np.eye(len(A)), C, noise, 20)[0]
regulator = control.ss(A - B @ feedback - observer @ C, observer, feedback, 0)

for name, system in {"reduced model": low, "exact plant": process}.items():
    found = dpsctl.margins(system * regulator)
    assert found.stable
    print(f"{name}: GM {found.gain_margin:.2f}, PM {found.phase_margin:.1f} deg, Ms {found.peak_sensitivity:.3f}")
dpsctl.plot_step(dpsctl.closed_loop(process, regulator), dpsctl.closed_loop(low, regulator)).savefig("lqg.png")
