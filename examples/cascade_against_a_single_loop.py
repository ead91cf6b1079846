"""A cascade against a single loop, when the heating water's supply cools by 10 K.

Hot water in the shell warms a slow process stream in the tube. The heating water moves fast, so a thermometer half
way along the shell feels the supply's change long before the product does. The cascade's inner loop holds that
temperature, and its outer loop moves the setpoint for it. All three controllers have a peak sensitivity of 1.4.
"""

import matplotlib.pyplot as plt
import numpy as np

import dpsctl

plt.style.use("tableau-colorblind10")

heater = dpsctl.example("water_water").replace(
    {
        "arrangement": "co",
        "length": "20 m",
        "tube.diameter": "50 mm",
        "tube.flow": "0.4 kg/s",
        "tube.inlet": "20 degC",
        "shell.diameter": "60 mm",
        "shell.flow": "0.6 kg/s",
        "shell.inlet": "85 degC",
    }
)
plant = heater.with_probe("shell", "9 m", "T_water")
valve = dpsctl.Valve("2 kg/s", "equal-percentage", authority=0.5)
actuator = dpsctl.Actuator(lag=3, delay=0.5, rate="5 %/s", dead_band="0.2 %", valve=valve)
sensor = dpsctl.Sensor(lag=2, noise="0.02 K")
PERIOD = 1.0

# A sampled controller acts half a period late, on average.
instruments = valve.gain(0.6) * dpsctl.fopdt(1, 3, 0.5 + PERIOD / 2) * dpsctl.fopdt(1, 2)
to_product, to_water = (plant[name, "m_shell"] * instruments for name in ("T_tube_out", "T_water"))
single_pi, inner_pi = dpsctl.tune_pid(to_product), dpsctl.tune_pid(to_water)
outer_pi = dpsctl.tune_pid(to_product * inner_pi.feedback(to_water))

options = {"period": PERIOD, "sensor": sensor}
inner = dpsctl.Loop(inner_pi, "T_water", "m_shell", **options)
designs = {
    "single loop": dpsctl.Loop(single_pi, "T_tube_out", "m_shell", **options),
    "cascade": dpsctl.Loop(outer_pi, "T_tube_out", inner, **options),
}

t = np.arange(0, 901.0)
supply = plant.shell.inlet - 10 * (t >= 50)
runs = {}
figure, (product, opening) = plt.subplots(2, sharex=True, layout="constrained")
for name, loop in designs.items():
    runs[name] = run = plant.simulate(
        t, {"T_shell_in": supply}, actuators={"m_shell": actuator}, loops=[loop], hold="after"
    )
    error = run.outputs["T_tube_out"] - run.setpoints["T_tube_out"]
    print(
        f"{name}: worst error {np.abs(error).max():.2f} K, IAE {run.iae['T_tube_out']:.0f} K s, "
        f"valve travel {100 * run.travel['m_shell']:.0f} %"
    )
    product.plot(t, error, label=name)
    opening.plot(t, 100 * run.commands["m_shell"])
product.set(ylabel="Product's error [K]")
product.legend()
opening.set(xlabel="Time [s]", ylabel="Valve command [%]")
figure.savefig("cascade.png")
