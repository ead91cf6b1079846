"""Controllers in `simulate`, against linear loops that python-control and plain sums of step responses give."""

import pickle

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import outlets, peak_error

import dpsctl
from dpsctl import PID, Actuator, GainSchedule, Loop, Sensor
from dpsctl.systems.controllers import LeadLag

PI = PID(-0.058, -9.87e-4)
FULL = PID(-0.1, -1.5e-3, -1.2, setpoint_weight=0.6)
VALVE = {"m_shell": Actuator(lag=5, delay=3)}
T = np.arange(0, 601.0, 2)
SMALL = 1e-4


@pytest.fixture(scope="module")
def model(cooler):
    return cooler.with_probe("tube", 4, "T_middle").discretize(segments=4)


@pytest.fixture(scope="module")
def steady(model):
    return model.steady().outputs["T_tube_out"]


def small_step(model, controller, t=T, actuators=VALVE, **options):
    steady = model.steady().outputs["T_tube_out"]
    loop = Loop(controller, "T_tube_out", "m_shell", steady + SMALL, **options)
    return (model.simulate(t, actuators=actuators, loops=[loop]).y[0] - steady) / SMALL


def two_inputs(pid):
    return pid.named(["r", "y"], ["u"]).to_control()


@pytest.mark.parametrize("period", [2, 20])
@pytest.mark.parametrize("kind", ["PID", "schedule", "continuous", "discrete", "fractions", "nonlinear"])
def test_a_sampled_loop_is_the_exactly_discretised_one(model, kind, period):
    process = control.c2d(model["T_tube_out", "m_shell"].to_control() * control.tf(1, [5, 1]), period, "zoh")
    digital = control.c2d(two_inputs(FULL), period, "tustin")
    t = np.arange(0, 601.0, period)
    expected = control.step_response(control.feedback(process * digital, np.array([[0], [1]]), sign=1)[0, 0], t).outputs
    fractions = [control.tf(digital[0, index]) for index in range(2)]
    controller = {
        "PID": FULL,
        "schedule": GainSchedule("m_tube", {0.1: FULL, 0.3: FULL}),
        "continuous": two_inputs(FULL),
        "discrete": digital,
        "fractions": control.tf([[one.num[0][0] for one in fractions]], [[one.den[0][0] for one in fractions]], period),
        "nonlinear": control.nlsys(
            digital.updfcn, digital.outfcn, inputs=2, outputs=1, states=digital.nstates, dt=period
        ),
    }[kind]
    found = small_step(model, controller, t, {"m_shell": Actuator(lag=5)}, period=period)
    assert_allclose(found, expected, atol=3e-4)


@pytest.mark.parametrize(("period", "delay", "sensor_delay"), [(10, 3.7, 0), (7, 0.01, 15.5), (5, 10, 5)])
def test_a_sampled_loop_on_the_exact_plant_with_any_dead_times(cooler, period, delay, sensor_delay):
    t = period * np.arange(600 // period)
    channel = cooler["T_tube_out", "m_shell"] * dpsctl.fopdt(1, 0, delay)
    true, seen = (one.step_response(t).outputs for one in (channel, channel * dpsctl.fopdt(1, 4, sensor_delay)))
    moves, errors = np.zeros(len(t)), np.zeros(len(t) + 1)
    for now in range(len(t)):
        errors[now] = 1 - moves[:now] @ seen[now:0:-1]
        moves[now] = PI.kp * (errors[now] - errors[now - 1]) + PI.ki * period * (errors[now] + errors[now - 1]) / 2
    options = dict(period=period, sensor=Sensor(lag=4, delay=sensor_delay))
    found = small_step(cooler, PI, t, {"m_shell": Actuator(delay=delay)}, **options)
    assert_allclose(found, np.convolve(moves, true)[: len(t)], atol=5e-4)


@pytest.mark.parametrize("period", [None, 4])
def test_a_large_step_ends_at_the_new_steady_state(cooler, period):
    loop = Loop(PI, "T_tube_out", "m_shell", 305, period=period)
    run = cooler.simulate([0, 8000], {"T_tube_in": 380, "m_tube": 0.25}, actuators=VALVE, loops=[loop])
    after = cooler.replace({"tube.inlet": 380, "tube.flow": 0.25, "shell.flow": run.inputs["m_shell"][-1]})
    assert_allclose(run.y[:, -1], outlets(after), atol=2e-4)
    assert run.y[0, -1] == pytest.approx(305, abs=2e-4)


@pytest.mark.parametrize("delay", [1e-6, 0.3, 12])
@pytest.mark.parametrize(
    "controller",
    [FULL.to_control(), PI * LeadLag(1, 20, 0.01), control.tf(-0.2, [30, 1]), control.ss([], [], [], -0.1)],
    ids=["PID", "lead", "lag", "gain"],
)
def test_a_continuous_system_closes_the_linear_loop(model, controller, delay):
    loop = model["T_tube_out", "m_shell"] * dpsctl.fopdt(1, 5, delay) * controller
    t = T[::15]
    found = small_step(model, controller, t, {"m_shell": Actuator(lag=5, delay=delay)})
    assert_allclose(found, loop.feedback().step_response(t).outputs, atol=1e-3)


def test_a_continuous_nonlinear_system_runs_on_held_errors(model):
    system = control.ss(PI.to_control())
    nonlinear = control.nlsys(system.updfcn, system.outfcn, inputs=1, outputs=1, states=1)
    assert_allclose(small_step(model, nonlinear, period=6), small_step(model, control.c2d(system, 6)), atol=1e-4)


def test_a_function_is_called_each_period_with_absolute_values(model, steady):
    calls = []

    def controller(t, measurement, setpoint):
        calls.append((t, measurement, setpoint))
        return 0.47 + 0.1 * (measurement - setpoint)

    run = model.simulate(1000 + T, {"m_shell": 0.9}, loops=[Loop(controller, "T_tube_out", "m_shell", 301, period=6)])
    assert_allclose(calls, np.column_stack([run.time, run.y[0], run.setpoints["T_tube_out"]])[::3])
    assert_allclose(run.inputs["m_shell"], np.repeat(0.47 + 0.1 * (run.y[0, ::3] - 301), 3)[: len(T)])


@pytest.mark.parametrize("when", [0, 41])
@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (lambda: 1 / 0, "raised ZeroDivisionError: division by zero"),
        (lambda: np.nan, "returned NaN"),
        (lambda: np.array([np.inf]), "returned infinity"),
        (lambda: None, "returned None, not a number"),
    ],
)
def test_a_failing_function_stops_the_run_and_keeps_it(model, fault, cause, when):
    loop = Loop(lambda t, y, r: 0.3 if t < when else fault(), "T_tube_out", "m_shell", period=1)
    with pytest.raises(
        dpsctl.RunError, match=f"at {when} s: the controller of T_tube_out by m_shell {cause}"
    ) as caught:
        model.simulate(T, loops=[loop])
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.time == when
    assert isinstance(caught.value.__cause__, ZeroDivisionError) == ("Zero" in cause)
    assert_allclose(error.run.y, model.simulate(T, {"m_shell": 0.3}).y[:, when >= T], atol=1e-3)
    assert len(error.run.profiles["time"]) > 0
    with pytest.raises(dpsctl.InputError, match="a finished run"):
        model.simulate(T, start=error.run)


@pytest.mark.parametrize("period", [None, 1])
def test_an_unstable_loop_stops_with_the_run_so_far(model, period):
    loop = Loop(PID(-50, -5), "T_tube_out", "T_shell_in", 300, period=period)
    with pytest.raises(dpsctl.RunError, match="grows without bound") as caught:
        model.simulate(10 * T, actuators={"T_shell_in": Actuator(lag=1)}, loops=[loop])
    assert np.isfinite(caught.value.run.y).all()


@pytest.mark.parametrize(
    "controller",
    [PI.to_control(), control.c2d(PI.to_control(), 2), two_inputs(FULL), control.tf(-3e-4, [1, 0]), PI],
    ids=["continuous", "discrete", "two inputs", "integrator", "sampled PI"],
)
def test_no_linear_controller_winds_up(model, steady, controller):
    t, left = np.arange(0, 6000.0, 10), {}
    for guarded in (True, False):
        options = dict(anti_windup=guarded, period=2 if controller is PI else None)
        loop = Loop(controller, "T_tube_out", "m_shell", steady - 3 * (t < 2000), **options)
        run = model.simulate(t, actuators={"m_shell": Actuator(lag=5, high=0.6)}, loops=[loop], hold="after")
        left[guarded] = t[np.flatnonzero(run.commands["m_shell"] == 0.6)[-1]]
    assert 1980 < left[True] < 2100 < 2600 < left[False]


def test_a_cascade_is_the_linear_one(model, steady):
    inner_pi, outer_pi, valve = PID(-0.02, -4e-4), PID(1.0, 0.01), dpsctl.fopdt(1, 5, 3)
    to_command = inner_pi.feedback(model["T_middle", "m_shell"] * valve)
    expected = (model["T_tube_out", "m_shell"] * valve * to_command * outer_pi).feedback().step_response(T).outputs
    for period, tolerance in ((None, 5e-4), (0.05, 2e-3)):
        inner = Loop(inner_pi, "T_middle", "m_shell", period=period)
        outer = Loop(outer_pi, "T_tube_out", inner, steady + SMALL, period=period)
        run = model.simulate(T, actuators=VALVE, loops=[inner, outer])
        assert_allclose((run.y[0] - steady) / SMALL, expected, atol=tolerance)
        # The outer controller acts first, so that its first move reaches the valve at once.
        assert run.commands["m_shell"][0] - 0.470058 == pytest.approx(-0.02 * SMALL, rel=0.01)


@pytest.mark.parametrize("period", [None, 2])
@pytest.mark.parametrize("blocked_by", ["limit", "manual"])
def test_an_outer_loop_does_not_wind_up_behind_its_inner_one(model, steady, blocked_by, period):
    t = np.arange(0, 5000.0, 10)
    manual = (t < 3000) & (blocked_by == "manual")
    inner = Loop(PID(-0.02, -4e-4), "T_middle", "m_shell", period=period, manual=manual)
    outer = Loop(PID(1.0, 0.01), "T_tube_out", inner, steady - 3 * (t < 3000), period=period)
    run = model.simulate(t, actuators={"m_shell": Actuator(lag=5, high=0.6)}, loops=[outer], hold="after")
    # With external reset, the inner setpoint rests at the outer gain times its error from what is reached.
    gap = run.setpoints["T_middle"][299] - run.outputs["T_middle"][299]
    assert gap == pytest.approx(steady - 3 - run.y[0, 299], abs=0.05)
    assert abs(run.y[0, t > 3900] - steady).max() < 0.05


@pytest.mark.parametrize("period", [None, 2])
def test_a_schedule_interpolates_and_changes_without_a_bump(model, steady, period):
    low, high = PID(-0.02, -5e-4, -0.2, 1.0, 0.4), PID(-0.1, -1.3e-3, -1.0, 1.0, 0.8)
    between = GainSchedule("T_tube_in", {"400 K": high, "336 K": low})
    expected = small_step(model, PID(-0.06, -9e-4, -0.6, 1.0, 0.6), period=period)
    assert_allclose(small_step(model, between, period=period), expected, atol=2e-3)

    t, sudden = np.arange(0, 4001.0, 10), GainSchedule("T_tube_in", {368: low, 368.0001: high})
    loop = Loop(sudden, "T_tube_out", "m_shell", steady + 1, period=period)
    run = model.simulate(t, {"T_tube_in": 368 + 1e-4 * (t >= 3800)}, actuators=VALVE, loops=[loop])
    assert np.ptp(run.commands["m_shell"][t > 3700]) < 1e-4


@pytest.mark.parametrize(
    ("controller", "period"),
    [(FULL, None), (FULL, 2), (PID(-0.05), None), (PI.to_control(), None), (PI.to_control(), 2), ("function", 2)],
)
def test_manual_and_back_without_a_bump(model, controller, period):
    t = np.arange(0, 3000.0, 0.5)
    law = (lambda _, y, r: 0.4 + 0.05 * (y - r)) if controller == "function" else controller
    manual, operator = (t < 300) | ((t >= 400) & (t < 900)), 0.3 + 0.05 * (t >= 600)
    run = model.simulate(
        t, {"m_shell": operator}, loops=[Loop(law, "T_tube_out", "m_shell", manual=manual, period=period)], hold="after"
    )
    command = run.commands["m_shell"]
    assert_allclose(command[t <= 300], 0.3)
    assert_allclose(command[(t >= 400) & (t <= 900)], (command[800] - 0.3 + operator)[(t >= 400) & (t <= 900)])
    assert abs(command[800] - command[799]) < 0.1 * (command[799] - 0.3)
    if controller == "function":
        assert command[-1] == pytest.approx(0.4 + 0.05 * (run.y[0, -1] - run.setpoints["T_tube_out"][-1]))
    elif controller != PID(-0.05):
        assert run.y[0, -1] == pytest.approx(run.setpoints["T_tube_out"][-1], abs=1e-3)


@pytest.mark.parametrize("period", [None, 2])
def test_a_setpoint_that_steps_with_the_switch_gives_no_bump(model, period):
    loop = Loop(PI, "T_tube_out", "m_shell", np.where(T < 100, 299, 303), manual=T < 100, period=period)
    command = model.simulate(T, loops=[loop], hold="after").commands["m_shell"]
    assert_allclose(command[T <= 100], command[0])
    assert 0 < command[0] - command[T == 102] < 0.01  # the integral's share of two seconds is 0.008


@pytest.mark.parametrize("period", [None, 2])
def test_a_ramp_waits_for_automatic(model, period):
    loop = Loop(PI, "T_tube_out", "m_shell", 298, manual=T < 400, ramp=0.01, period=period)
    run = model.simulate(T, {"m_shell": 0.3}, loops=[loop])
    switch = run.outputs["T_tube_out"][T == 400]
    assert_allclose(run.setpoints["T_tube_out"][T >= 400], switch - 0.01 * (T[T >= 400] - 400), atol=2e-3)


@pytest.mark.parametrize(("derivative_time", "options"), [(10, {"sensor_lag": 1}), (60, {"period": 5})])
def test_a_derivative_that_upsets_a_long_pipe_is_warned_of(derivative_time, options):
    """The loop gain passes 1 again at waves a thousand times shorter than the pipe, which no mesh carries."""
    tube = {"diameter": 0.3, "flow": 50, "inlet": 350, "fluid": {"density": 1000, "heat_capacity": 4200}}
    loop = Loop(PID(0.3, 1e-4, 0.3 * derivative_time), "T_tube_out", "T_tube_in", 355, **options)
    with pytest.warns(dpsctl.ModelWarning, match="too fast for a mesh"):
        dpsctl.Pipe(length=3000, tube=tube).simulate([0, 10], loops=[loop])


def test_a_discrete_integrator_without_its_period_is_refused(model):
    with pytest.raises(dpsctl.InputError, match="give it dt=2"):
        model.simulate(T, loops=[Loop(control.tf([-0.05], [1, -1]), "T_tube_out", "m_shell", period=2)])


def test_a_setpoint_ramp_and_its_iae(model, steady):
    loop = Loop(PID(0.0), "T_tube_out", "m_shell", steady + 2 - 5 * (T >= 300), ramp="1.2 K/min")
    run = model.simulate(T, loops=[loop], hold="after")
    assert_allclose(run.setpoints["T_tube_out"] - steady, np.interp(T, [0, 100, 300, 550], [0, 2, 2, -3]), atol=1e-9)
    assert run.iae["T_tube_out"] == pytest.approx(100 + 400 + 100 + 225 + 150, rel=1e-4)


def test_totals_do_not_depend_on_the_times(model, steady):
    loop = Loop(PID(-0.15, -3e-3), "T_tube_out", "m_shell", steady - 1)
    coarse, fine = (model.simulate(np.linspace(0, 900, count), actuators=VALVE, loops=[loop]) for count in (2, 9001))
    assert coarse.iae["T_tube_out"] == pytest.approx(np.trapezoid(np.abs(fine.y[0] - steady + 1), fine.time), rel=1e-3)
    assert coarse.travel["m_shell"] == pytest.approx(np.abs(np.diff(fine.inputs["m_shell"])).sum(), rel=2e-3)


def test_sampled_feedforward_is_the_continuous_one_at_a_short_period(model):
    ahead = {"T_tube_in": LeadLag(0.002, 30, 10, 20)}
    runs = [
        model.simulate(
            T,
            {"T_tube_in": 369},
            actuators=VALVE,
            loops=[Loop(PI, "T_tube_out", "m_shell", feedforward=ahead, period=period)],
        )
        for period in (None, 0.1)
    ]
    assert peak_error(runs[1].y[0] - runs[1].y[0, 0], runs[0].y[0] - runs[0].y[0, 0]) < 5e-3


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Loop(2.0, "T_tube_out", "m_shell"), "a python-control system or a function"),
        (lambda: Loop(lambda t, y, r: 1, "T_tube_out", "m_shell"), "period=1"),
        (lambda: Loop(control.tf(1, [1, -1], 2), "T_tube_out", "m_shell", period=3), "made for 2 s"),
        (lambda: Loop(control.tf(1, [1, -1], True), "T_tube_out", "m_shell"), "names no period"),
        (lambda: Loop(control.tf([1, 0], 1), "T_tube_out", "m_shell"), "more zeros than poles"),
        (lambda: Loop(control.tf([1, 0], 1, 2), "T_tube_out", "m_shell"), "future samples"),
        (lambda: Loop(control.rss(2, 2, 2), "T_tube_out", "m_shell"), "2 inputs and 2 outputs"),
        (lambda: Loop(PI, "T_tube_out", "T_middle"), "the inner Loop itself"),
        (lambda: Loop(PI, "T_tube_out", "m_shell", period=1e-9), "samples"),
        (lambda: Loop(PI, "T_tube_out", "m_shell", manual=[True, False]), "manual: has shape"),
        (lambda: Loop(PI, "T_tube_out", "m_shell", manual=0.5), "True or False"),
        (lambda: Loop(PI, "T_tube_out", "m_shell", ramp=0), "greater than zero"),
        (lambda: Loop(PI, "T_tube_out", "m_shell", sensor=Sensor(noise=0.1)), "give the loop a period"),
        (lambda: Loop(PI, "T_tube_out", "m_shell", sensor=Sensor(), sensor_lag=1), "leave this out"),
        (lambda: Loop(GainSchedule("m_tube", {0.1: PI, 0.2: PID(1, 1)}), "T_tube_out", "m_shell"), "same sign"),
        (lambda: Loop(GainSchedule("m_tube", {0.1: PI, "360 kg/h": PI}), "T_tube_out", "m_shell"), "same value"),
        (lambda: Loop(GainSchedule("m_shell", {0.1: PI, 0.9: FULL}), "T_tube_out", "m_shell"), "at once"),
    ],
)
def test_bad_loops(model, make, message):
    with pytest.raises(dpsctl.InputError, match=message):
        model.simulate(T, loops=[make()])
