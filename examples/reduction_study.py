"""Error against order for every method, and what keeping a transport delay exact is worth."""

import dpsctl

plant = dpsctl.example("cooler")
table = dpsctl.compare_reductions(plant["T_tube_out", "m_shell"], [1, 2, 3, 4, 6, 8, 12], bandwidth=10)
own = table[["auto", "rational", "balanced", "residualized", "modal", "fopdt", "sopdt"]]  # the plot adds pyMOR's
print(own.to_string(float_format="{:.1e}".format, na_rep="-"))
dpsctl.plot_reductions(table).savefig("reduction_study.png")

print(dpsctl.reduce(plant["T_tube_out", "T_shell_in"], order=8, bandwidth=10))
print(dpsctl.reduce(plant, order=20, bandwidth=0.25))
delayed = plant["T_tube_out", "T_tube_in"]
models = [dpsctl.reduce(delayed, order=8, bandwidth=0.25), dpsctl.reduce(delayed, order=2, keep_delay=True)]
print(*models, sep="\n")
dpsctl.plot_step(*models).savefig("reduction_with_delay.png")
