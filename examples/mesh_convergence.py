"""The measured error of each scheme against its number of states."""

import matplotlib.pyplot as plt

import dpsctl

plt.style.use("tableau-colorblind10")

plant = dpsctl.example("cooler")
meshes = {
    "upwind": [{"scheme": "upwind", "segments": n} for n in (10, 80, 1000, 10_000)],
    "dg, degree 2": [{"degree": 2, "segments": n} for n in (4, 8, 16, 32, 64)],
    "dg, degree 5": [{"degree": 5, "segments": n} for n in (2, 4, 8, 16)],
    "dg, one segment": [{"degree": p, "segments": 1} for p in (11, 15, 19, 23)],
    "tol = 1e-4": [{"tol": 1e-4}],
}
figure, axis = plt.subplots(figsize=(7, 4), layout="constrained")
for (label, options), marker in zip(meshes.items(), "os^vD", strict=True):
    models = [plant.discretize(**mesh, bandwidth=0.25) for mesh in options]
    axis.loglog([model.nstates for model in models], [model.error for model in models], marker=marker, label=label)
    for model in models:
        print(f"{label:16} segments {model.segments:<6} states {model.nstates:<6} error {model.error:.1e}")
axis.set(title="Against the exact PDE, up to 0.25 rad/s", xlabel="Number of states", ylabel="Error [share of peak]")
axis.grid(alpha=0.3)
axis.legend()
figure.savefig("mesh_convergence.png")
