"""A textbook's three-capacity blocks, typed out, joined by python-control, and equal to ours."""

import control
import matplotlib.pyplot as plt
import numpy as np

import dpsctl

plt.style.use("tableau-colorblind10")

plant = dpsctl.example("cooler_wall")
n = 10
dz = plant.length / n
T1, T2, T3, Z1, Z2, w1, w3 = (plant.constants()[name] for name in ("T1", "T2", "T3", "Z1", "Z2", "w1", "w3"))

A = np.array([[-w1 / dz - 1 / T1, 1 / T1, 0], [Z1 / T2, -1 / T2, Z2 / T2], [0, 1 / T3, -w3 / dz - 1 / T3]])
B = np.array([[w1 / dz, 0], [0, 0], [0, w3 / dz]])
C = np.array([[1, 0, 0], [0, 0, 1]])

# At each end one stream is an input instead of a state, so its column moves from A to B.
first = control.ss(A[1:, 1:], np.c_[A[1:, 0], B[1:, 1]], [0, 1], 0, inputs=["hot0", "cold1"], outputs="cold0")
last = control.ss(
    A[:2, :2], np.c_[B[:2, 0], A[:2, 2]], [1, 0], 0, inputs=[f"hot{n - 1}", f"cold{n}"], outputs=f"hot{n}"
)
inner = [
    control.ss(A, B, C, 0, inputs=[f"hot{i - 1}", f"cold{i + 1}"], outputs=[f"hot{i}", f"cold{i}"]) for i in range(1, n)
]
by_hand = control.interconnect([first, *inner, last], inplist=["hot0", f"cold{n}"], outlist=[f"hot{n}", "cold0"])

ours = plant.discretize(segments=n, scheme="nodes")[:, ["T_tube_in", "T_shell_in"]].to_control()
for name in "ABCD":
    np.testing.assert_allclose(getattr(by_hand, name), getattr(ours, name), atol=1e-9)
print(f"Both models have {by_hand.nstates} states, and the same A, B, C and D.")

t = np.linspace(0, 200, 401)
exact = plant["T_tube_out", "T_tube_in"].step_response(t).outputs
figure, axis = plt.subplots(figsize=(6.4, 3.8), layout="constrained")
axis.plot(t, exact, "k", linewidth=1, label="exact PDE")
axis.plot(t, control.step_response(by_hand[0, 0], t).outputs, label="blocks joined by hand")
axis.plot(t[::10], control.step_response(ours[0, 0], t).outputs[::10], ".", label="dpsctl's mesh")
axis.set(title="A step of 1 K in T_tube_in", xlabel="Time [s]", ylabel="Change of T_tube_out [K]")
axis.legend()
figure.savefig("blocks_joined_by_hand.png")
