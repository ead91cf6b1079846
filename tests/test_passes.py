"""Passes in the PDE: the exact solution, the blocks, local properties and the simulator."""

import channel_reference as reference
import control
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_bvp
from support import outlets, peak_error

import dpsctl
from dpsctl import Link, Reservoir, Stream
from dpsctl.discretize import search
from dpsctl.systems.system import dynamics_of

S = np.array([0, 0.02j, 0.1j, 0.3j, 0.05 + 0.2j])
MILK = {"circuit": "milk", "capacity": 1000, "heat_capacity": 4000}


def hairpin(**changes):
    """Two channels of 100 s and 25 s, and a way back of 20 s. Each has 4 W/(m K) to a bath."""
    streams = {
        "left": {"flow": 0.025, "inlet": 280},
        "right": {"flow": 0.1, "inlet": 280},
        "back": {"flow": 0.125, "fed_by": ["left", "right"], "direction": "backward"},
    }
    fields = [Stream(name=name, **MILK | keys | changes.get(name, {})) for name, keys in streams.items()]
    links = [Link(between=(name, "bath"), conductance=4) for name in streams]
    return dpsctl.TransportPlant(length=10, fields=[*fields, Reservoir(name="bath", temperature=350)], links=links)


@pytest.mark.parametrize("seed", range(12))
def test_random_passes_against_collocation(seed):
    exchanger = reference.random_exchanger(seed)
    plant, (steady, transfer) = reference.as_plant(exchanger), reference.solve(exchanger, S, 32)
    assert plant.input_labels == ["T_a_in", "T_b_in", "m_a", "m_b"]
    assert_allclose(outlets(plant), steady, rtol=0, atol=1e-7)
    assert peak_error(plant(S), transfer) < 1e-7
    assert peak_error(plant.discretize(segments=4, degree=9)(S), transfer) < 1e-6


@pytest.mark.filterwarnings("ignore:.*pile up")
@pytest.mark.parametrize("seed", range(6))
def test_poles_against_collocation(seed):
    exchanger = reference.random_exchanger(seed)
    found = reference.as_plant(exchanger).poles(3)
    assert len(found)
    assert_allclose(found, reference.poles(exchanger)[: len(found)], rtol=1e-6)


@pytest.mark.parametrize("scheme", ["upwind", "nodes"])
@pytest.mark.parametrize("seed", [2, 3])
def test_first_order_schemes_converge(seed, scheme):
    exchanger = reference.random_exchanger(seed)
    probes = [{"field": "a10", "position": z} for z in (0, 1.1, 3)]
    plant = reference.as_plant(exchanger, probe=probes, duty_output=True)
    coarse, fine = (peak_error(plant.discretize(scheme=scheme, segments=n)(S), plant(S)) for n in (300, 3000))
    assert fine < min(coarse / 5, 3e-3)


@pytest.mark.parametrize("scheme", ["dg", "upwind", "nodes"])
def test_python_control_joins_the_blocks_by_their_names(scheme):
    model = reference.as_plant(reference.random_exchanger(0)).discretize(scheme=scheme, segments=3)
    assert model.blocks[-1].name == "block_headers"
    blocks = [block.to_control() for block in model.blocks]
    joined = control.interconnect(blocks, inplist=model.input_labels, outlist=model.output_labels, check_unused=False)
    assert peak_error(joined(S), model(S)) < 1e-10


def test_fronts_arrive_by_each_way():
    plant, t = hairpin(), np.array([44.9, 45.1, 119.9, 120.1, 200])
    quick, slow = 0.8 * np.exp(-45 * 0.004), 0.2 * np.exp(-120 * 0.004)
    assert_allclose(dynamics_of(plant).delays, [[45, 0, 0]])
    assert_allclose(plant[0, 0].step_response(t).outputs, [0, quick, quick, quick + slow, quick + slow], atol=1e-6)
    with pytest.warns(dpsctl.ModelWarning, match="no poles"):
        assert not plant.poles().size


def test_a_simulated_front_follows_a_halved_flow():
    plant, t = hairpin(), np.array([0, 400, 480, 500, 620, 660])
    run = plant.simulate(t, {"m_milk": 0.0625, "T_milk_in": np.where(t < 400, 280, 290)}, hold="after")
    quick, slow = 0.8 * np.exp(-90 * 0.004), 0.2 * np.exp(-240 * 0.004)
    expected = 350 - 70 * (quick + slow) + 10 * np.array([0, 0, quick, quick, quick + slow])
    assert_allclose(run.outputs[0, 1:], expected, atol=0.03)


def test_a_large_change_settles_where_the_collocation_does():
    exchanger = reference.random_exchanger(3)
    flows = [2 * exchanger.flows[0], 0.4 * exchanger.flows[1]]
    run = reference.as_plant(exchanger).simulate([0, 3000], {"m_a": flows[0], "m_b": flows[1], "T_a_in": 330})
    steady, _ = reference.solve(exchanger._replace(flows=flows, inlets=[330, 290]), [0])
    assert_allclose(run.outputs[:, -1], steady, atol=1e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"back": {"flow": 0.1}}, r"back.fed_by: 0.125 kg/s reach this header and 0.1 kg/s leave"),
        ({"back": {"fed_by": ["left", "rihgt"]}}, "back.fed_by.*'right'"),
        ({"back": {"circuit": "cream"}}, "back.circuit"),
        ({"back": {"inlet": 300}}, "inlet.*fed_by is given too"),
        ({"back": {"fed_by": None}}, "inlet: missing"),
        ({"back": {"heat_capacity": 3000}}, "back.heat_capacity: differs"),
        ({"right": {"inlet": 281}}, "right.inlet: differs"),
        ({"left": {"inlet": None, "fed_by": "right"}, "right": {"flow": 0.025}}, "shares only some"),
        ({"back": {"fed_by": "back"}}, "in a circle"),
        ({name: {"circuit": "bath"} for name in ("left", "right", "back")}, "left.circuit.*a field's name"),
    ],
)
def test_impossible_circuits_are_refused(changes, message):
    with pytest.raises(dpsctl.InputError, match=message):
        hairpin(**changes)


def test_a_conductance_that_asks_for_a_pass_is_told_the_flows():
    with pytest.raises(dpsctl.InputError, match="asks for 'back'; the flows are milk"):
        hairpin().replace({"links.0.conductance": lambda flows: flows["back"]})


# Local properties, in a pack of five channels whose hot side takes two passes.


def heat_capacity(kelvin):
    return 1500 + 25 * (kelvin - 300)


def enthalpy(kelvin):
    return 1500 * (kelvin - 300) + 12.5 * (kelvin - 300) ** 2


@pytest.fixture(scope="module")
def pack():
    fluid = {"density": lambda kelvin: 1200 - 2 * (kelvin - 300), "heat_capacity": heat_capacity}
    hot = {"fluid": fluid, "flow": 0.05, "inlet": 400, "h": 3000, "h_exponent": 0.7, "passes": 2}
    cold = {"fluid": fluid, "flow": 0.09, "inlet": 300, "h": 2000, "h_exponent": 0.5}
    plate = {"length": 0.5, "width": 0.1, "gap": 2e-3, "enlargement": 1, "plate_thickness": 5e-4}
    metal = {"density": 8000, "heat_capacity": 500}
    probe = [{"field": "hot2", "position": 0.2}, {"field": "plate3", "position": 0.5}]
    return dpsctl.PlatePack(
        plates=6, hot=hot, cold=cold, material=metal, properties="local", probe=probe, duty_output=True, **plate
    )


def test_local_outlets_mix_by_enthalpy(pack):
    """Channel 4 runs forward into channel 2, and the three cold ones run backward."""
    flows = np.array([[-0.03], [-0.05], [-0.03], [0.05], [-0.03]])

    def slopes(_, temperatures):
        passed = np.pad(120 * np.diff(temperatures, axis=0), ((1, 1), (0, 0)))
        return np.diff(passed, axis=0) / (flows * heat_capacity(temperatures))

    def ends(start, end):
        return np.array([*(end[::2] - 300), start[3] - 400, end[1] - end[3]])

    found = solve_bvp(slopes, ends, np.linspace(0, 0.5, 50), np.full((5, 50), 340.0), tol=1e-8, max_nodes=9999).sol
    state = pack.steady()
    assert state.outputs["T_hot_out"] == pytest.approx(found(0)[1], abs=1e-5)
    assert enthalpy(state.outputs["T_cold_out"]) == pytest.approx(enthalpy(found(0)[::2]).mean(), rel=1e-7)
    assert abs(state.outputs["T_cold_out"] - found(0)[::2].mean()) > 0.4  # so temperatures would not do
    assert state.outputs["T_hot2_0p2m"] == pytest.approx(found(0.2)[1], abs=1e-5)
    assert state.duty == pytest.approx(0.05 * (enthalpy(400) - enthalpy(found(0)[1])), rel=1e-7)


def test_local_gains_are_the_slopes_of_the_steady_state(pack):
    columns = []
    for key, value, step in (
        ("hot.inlet", 400, 0.05),
        ("cold.inlet", 300, 0.05),
        ("hot.flow", 0.05, 5e-5),
        ("cold.flow", 0.09, 9e-5),
    ):
        columns.append(
            (outlets(pack.replace({key: value + step})) - outlets(pack.replace({key: value - step}))) / (2 * step)
        )
    assert_allclose(pack.dcgain(), np.transpose(columns), rtol=2e-4)


def test_local_waves_blocks_and_runs_agree(pack):
    """The three share the balances at a point, and nothing else."""
    model = pack.discretize(segments=12, degree=5)
    assert peak_error(model(5 * S), pack(5 * S)) < 2e-5
    assert_allclose(pack.poles(2), pack.discretize(segments=3, degree=7).poles(2), rtol=1e-4)
    t = np.array([0, 1, *range(6, 31)])  # away from the front, which turns at 2 s and leaves at 4.3 s
    steady = pack.simulate(t).outputs
    for label, value, step in (("T_hot_in", 400, 0.05), ("m_cold", 0.09, 2e-5)):
        run = pack.simulate(t, {label: value + step}, tol=1e-7)
        expected = pack[:, label].step_response(t).outputs[:, 0]
        assert peak_error((run.outputs - steady)[:, 1:] / step, expected[:, 1:]) < 2e-3


def test_local_cells_converge_and_nodes_are_refused(pack):
    assert peak_error(pack.discretize(scheme="upwind", segments=800)(S), pack(S)) < 0.01
    with pytest.raises(dpsctl.InputError, match="use upwind or dg"):
        pack.discretize(scheme="nodes", segments=4)


def test_a_run_warns_if_no_allowed_mesh_is_close_enough(monkeypatch):
    monkeypatch.setitem(search.MAX_SEARCH_STATES, "dg", 24)
    monkeypatch.setattr(search, "DEFAULT_TOLERANCE", 1e-10)
    with pytest.warns(dpsctl.ModelWarning, match="mesh of 24 states has an error of"):
        run = hairpin().simulate([0, 10])
    assert_allclose(run.outputs[0], outlets(hairpin())[0], atol=1e-3)
