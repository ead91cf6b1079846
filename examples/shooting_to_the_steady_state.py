"""The notes' shooting iteration: guess the cold outlet, march along the tube, compare, repeat."""

import dpsctl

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


print("segments  rounds  shooting [K]  one sparse solve [K]  error against the PDE [K]")
for n in (10, 80, 640, 5120):
    guess, rounds = plant.shell.inlet, 0
    while abs(miss := march(guess, n) - plant.shell.inlet) > 1e-9:
        guess, rounds = guess - 0.5 * miss, rounds + 1
    solved = plant.discretize(segments=n, scheme="nodes").steady().outputs["T_shell_out"]
    assert abs(guess - solved) < 1e-6
    print(f"{n:8}  {rounds:6}  {guess:12.6f}  {solved:20.6f}  {guess - exact:25.6f}")
