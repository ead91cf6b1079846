"""Fits the steam-heated tube to a public record, and tests it on the last quarter.

Usage: python examples/fit_steam_heater.py PATH

PATH is record 97-002 of DaISy (Bittanti and Piroddi; B. De Moor, ed., KU Leuven), which is not part of
this project. Its columns are the second, the liquid flow and the outlet temperature. It gives no units
and no geometry, so the flow is read as kg/s, and the fitted sizes hold only on that scale.
"""

import sys

import dpsctl

if len(sys.argv) != 2:
    sys.exit(__doc__)

guess = dpsctl.SteamTube(
    length="4 m",
    tube={
        "diameter": "25 mm",
        "flow": "0.3 kg/s",
        "inlet": "70 degC",
        "fluid": {"density": 960, "heat_capacity": 4200},
        "h": 5000,
        "h_exponent": 0.5,
        "dispersion": 0.005,  # the record's fronts are rounder than plug flow makes them
    },
    steam={"temperature": "110 degC", "h": 20000},
    layer=[{"thickness": "1 mm", "material": {"density": 8000, "heat_capacity": 500}}],
)
log = dpsctl.read_log(
    sys.argv[1],
    guess,
    columns={"time": 1, "m_tube": 2, "T_tube_out": 3},
    units={"m_tube": "kg/s", "T_tube_out": "degC"},
)
parameters = [
    "tube.diameter",
    "tube.h",
    "tube.h_exponent",
    "tube.dispersion",
    "layer.0.thickness",
    "steam.temperature",
    "tube.inlet",
]
# In this record, a row's flow acts over the second that ends at that row.
result = dpsctl.fit(guess, log, parameters, hold="before", holdout=0.25)

dpsctl.plot_fit(result).savefig("fit_steam_heater.png")
print(result.parameters)
print(f"RMSE on the fitted samples: {result.rmse['T_tube_out']:.4f}")
print(f"Held-out free-run RMSE: {result.holdout_rmse['T_tube_out']:.4f}")
