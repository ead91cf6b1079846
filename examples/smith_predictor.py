"""A Smith predictor for an exchanger whose sensor sits 60 m down an insulated pipe.

The predictor holds a model of two states. It is judged on the exact exchanger and the exact pipe, beside
the best PI that is as robust.
"""

import matplotlib.pyplot as plt
import numpy as np

import dpsctl

plt.style.use("tableau-colorblind10")


def process_at(flow):
    """From the valve's command [kg/s] to the distant sensor [K], at this tube `flow` [kg/s]."""
    exchanger = dpsctl.example("water_water").replace({"tube.flow": flow})
    outlet = exchanger.steady().outputs["T_tube_out"]
    line = {"length": "60 m", "tube.diameter": "20 mm", "tube.flow": flow, "tube.inlet": outlet}
    pipe = dpsctl.example("insulated_pipe").replace(line | {"layer.0.thickness": "1 mm"})
    valve = dpsctl.fopdt(time_constant=5, delay=1)
    return pipe["T_tube_out", "T_tube_in"] * exchanger["T_tube_out", "m_shell"] * valve


process = process_at(0.25)
model = dpsctl.reduce(process, method="sopdt")
undelayed = model / dpsctl.fopdt(delay=model.delay)
print(model)

# The PI is tuned for a loop that keeps a tenth of the dead time, which leaves room for the model's error.
inner = dpsctl.tune_pid(undelayed * dpsctl.fopdt(delay=0.1 * model.delay), "PI", ms=1.4)
predictor = inner.feedback(undelayed - model)
plain = dpsctl.tune_pid(process, "PI", ms=dpsctl.margins(process * predictor).peak_sensitivity)

t = np.linspace(0, 800, 801)
figure, axes = plt.subplots(figsize=(6.4, 3.8), layout="constrained")
for name, controller in {"Smith predictor": predictor, "PI": plain}.items():
    loop = process * controller
    closed = loop / (1 + loop)
    step = closed.step_response(t).outputs
    axes.plot(t, step, label=name)
    print(f"{name}: IAE {np.trapezoid(np.abs(1 - step), t):.1f} K s, slowest pole {closed.poles(1)[0]:.4f} 1/s")
    for flow in (0.22, 0.25, 0.28):  # the dead time changes with the flow, and the predictor's does not
        print(f"  at {flow} kg/s, Ms = {dpsctl.margins(process_at(flow) * controller).peak_sensitivity:.2f}")
axes.set(title="A setpoint step of 1 K", xlabel="Time [s]", ylabel="Change at the sensor [K]")
axes.legend()
figure.savefig("smith_predictor.png")
