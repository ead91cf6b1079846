"""Fits a double pipe to one day's log of a solar plant's exchanger, and tests it on the last quarter.

Usage: python examples/fit_solarmed.py PATH

PATH is out_exp_hex_20231106.csv of the SolarMED repository (juan11iguel), which is not part of this project. It gives
no geometry, so the double pipe only stands in for the real exchanger, and its UA means more than its U.
"""

import sys

import dpsctl

if len(sys.argv) != 2:
    sys.exit(__doc__)

# qhx_s is the authors' estimate. It closes the heat balance with one density for both streams, so this case has one.
water = {"density": 970, "heat_capacity": 4200}
guess = dpsctl.DoublePipe(
    length="10 m",
    U=5000,
    tube={"diameter": "50 mm", "fluid": water, "flow": "7.5 m3/h", "inlet": "96 degC"},
    shell={"diameter": "70 mm", "fluid": water, "flow": "6 m3/h", "inlet": "67 degC"},
)
temperatures = {
    "T_tube_in": "Thx_p_in",
    "T_tube_out": "Thx_p_out",
    "T_shell_in": "Thx_s_in",
    "T_shell_out": "Thx_s_out",
}
units = dict.fromkeys(temperatures, "degC") | {"m_tube": "m3/h", "m_shell": "m3/h"}
columns = temperatures | {"m_tube": "qhx_p", "m_shell": "qhx_s"}

# The plant's own meter is fouled, which the heat balance shows, with a warning.
fouled = dpsctl.survey_log(sys.argv[1], guess, columns=columns | {"m_shell": "qhx_s_original"}, units=units)
dpsctl.plot_log(fouled).savefig("solarmed_log.png")
print(f"By its own meter, the cold stream takes {fouled.balance.ratio:.0%} of the heat.")

log = dpsctl.read_log(sys.argv[1], guess, columns=columns, units=units)
result = dpsctl.fit(guess, log, ["U", "shell.h_exponent"], window=("10:16:40", "15:10:00"))
dpsctl.plot_fit(result).savefig("solarmed_fit.png")
print(result.parameters)
for name, rmse in result.holdout_rmse.items():
    print(f"{name}: held-out RMSE {rmse:.3f} K, and {result.first_order_holdout_rmse[name]:.3f} K for first order")
