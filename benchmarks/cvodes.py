"""A mesh's nonlinear equations in CasADi, integrated by CVODES with inputs that hold from one second to the next."""

import casadi
import numpy as np
from scipy import sparse

from dpsctl.systems.system import dynamics_of


class Peer:
    """CVODES with a sparse direct solver, restarted at each sample inside one compiled loop."""

    def __init__(self, model, tolerance, samples):
        self.plant = plant = dynamics_of(model).nonlinear
        state = casadi.SX.sym("x", len(plant.steady_state))
        weights, excess = casadi.SX.sym("w", len(plant.terms)), casadi.SX.sym("u", len(plant.additive))
        extended = casadi.vertcat(state, excess)
        rate = sum(
            weights[index] * (casadi.DM(sparse.csc_matrix(term)) @ extended) for index, term in enumerate(plant.terms)
        )
        problem = {"x": state, "p": casadi.vertcat(weights, excess), "ode": rate}
        options = {"abstol": tolerance, "reltol": 1e-10, "linear_solver": "csparse", "max_num_steps": 100_000}
        second = casadi.integrator("second", "cvodes", problem, 0, 1, options)
        start, held = casadi.MX.sym("x", state.shape[0]), casadi.MX.sym("p", problem["p"].shape[0])
        self.run = casadi.Function("step", [start, held], [second(x0=start, p=held)["xf"]]).mapaccum(samples - 1)

    def parameters(self, inputs):
        """What each second holds. It is worked out apart, so that the peer is not charged for our correlations."""
        weights = [self.plant.weights_at(column) for column in inputs.T]
        return np.hstack([weights, inputs[self.plant.additive].T - self.plant.reference]).T[:, :-1]

    def outputs(self, parameters, inputs):
        states = np.column_stack([self.plant.steady_state, self.run(self.plant.steady_state, parameters).full()])
        return self.plant.outputs(states, inputs)
