"""The classical shooting iteration: guess the cold outlet, march along the tube, compare, repeat."""

import matplotlib.pyplot as plt

import dpsctl

plt.style.use("tableau-colorblind10")

plant = dpsctl.example("cooler_wall")
constants = plant.constants()
exact = plant.steady().outputs["T_shell_out"]


def march(cold, n):
    """The cold inlet temperature that the guessed cold outlet implies."""
    hot, dz = plant.tube.inlet, plant.length / n
    hot_step, cold_step = dz / (constants["T1"] * constants["w1"]), dz / (constants["T3"] * constants["w3"])
    for _ in range(n):
        wall = constants["Z1"] * hot + constants["Z2"] * cold
        cold -= cold_step * (wall - cold)
        hot = (hot + hot_step * constants["Z2"] * cold) / (1 + hot_step * constants["Z2"])
    return cold


figure, axis = plt.subplots(figsize=(6.4, 3.8), layout="constrained")
print("segments  rounds  shooting [K]  one sparse solve [K]  error against the PDE [K]")
for n in (10, 80, 640, 5120):
    guess, errors = plant.shell.inlet, []
    while abs(miss := march(guess, n) - plant.shell.inlet) > 1e-9:
        errors.append(abs(guess - exact))
        guess -= 0.5 * miss
    rounds = len(errors)
    axis.semilogy(errors, label=f"{n} segments")
    solved = plant.discretize(segments=n, scheme="nodes").steady().outputs["T_shell_out"]
    assert abs(guess - solved) < 1e-6
    print(f"{n:8}  {rounds:6}  {guess:12.6f}  {solved:20.6f}  {guess - exact:25.6f}")
axis.set(xlabel="Rounds of shooting", ylabel="Cold outlet's error against the PDE [K]")
axis.legend()
figure.savefig("shooting.png")
