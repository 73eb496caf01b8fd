"""Predictive control of three masses on springs: in closed loop, and as a Monte Carlo batch."""

import time

import numpy as np

import kelley

HORIZON, STEPS, RUNS = 12, 60, 500
MAX_FORCE, MAX_STATE = 0.5, 4.0


def make_plant(period: float = 0.5) -> tuple[np.ndarray, np.ndarray]:
    """F and G of x+ = Fx + Gu. The state is three positions and three speeds."""
    rates = np.zeros((8, 8))
    rates[:3, 3:6] = np.eye(3)
    rates[3:6, :3] = np.eye(3, k=1) + np.eye(3, k=-1) - 2 * np.eye(3)
    rates[3:6, 6:] = np.eye(3, 2) - np.eye(3, 2, k=-1)  # each actuator pushes two masses apart
    step = np.linalg.matrix_power(np.eye(8) + period * rates / 2**20, 2**20)
    return step[:6, :6], step[:6, 6:]


class Controller:
    """Chooses the next forces, so that the predicted states and the forces stay small."""

    def __init__(self, F: np.ndarray, G: np.ndarray) -> None:
        powers = [np.linalg.matrix_power(F, t) for t in range(HORIZON + 1)]
        # The predicted states are free @ state + forced @ forces.
        self.free = np.vstack(powers[1:])
        self.forced = np.block(
            [[powers[max(t - s, 0)] @ G * (s <= t) for s in range(HORIZON)] for t in range(HORIZON)]
        )
        Q = self.forced.T @ self.forced + np.eye(2 * HORIZON)
        self.fixed = {"Q": Q, "A": self.forced, "lower": -MAX_FORCE, "upper": MAX_FORCE}

    def data_at(self, state: np.ndarray) -> dict[str, np.ndarray]:
        """What depends on the state, or on a row of states for each run."""
        drift = state @ self.free.T
        return {
            "c": drift @ self.forced,
            "row_lower": -MAX_STATE - drift,
            "row_upper": MAX_STATE - drift,
        }


def run_one(random: np.random.Generator) -> np.ndarray:
    F, G = make_plant()
    controller, state = Controller(F, G), np.array([2.0, -1.0, 1.5, 0.0, 0.0, 0.0])
    solver = kelley.Solver(kelley.Problem(**controller.fixed, **controller.data_at(state)))
    for _ in range(STEPS):
        result = solver.solve(**controller.data_at(state))
        assert result.status == "optimal", result.message
        state = F @ state + G @ result.x[:2] + 0.01 * random.standard_normal(6)
    return state


def run_many(random: np.random.Generator) -> np.ndarray:
    """All runs take each step together, and each starts from its own last answer."""
    F, G = make_plant()
    controller, states, out = Controller(F, G), random.uniform(-1, 1, (RUNS, 6)), None
    for _ in range(STEPS):
        batch = kelley.Batch(**controller.fixed, **controller.data_at(states))
        out = kelley.solve_batch(batch, start=out)
        assert (out.status == "optimal").all(), out
        states = states @ F.T + out.x[:, :2] @ G.T + 0.01 * random.standard_normal(states.shape)
    return states


def main() -> None:
    random = np.random.default_rng(0)
    for name, run, solves in (
        ("one loop", run_one, STEPS),
        (f"{RUNS} loops", run_many, STEPS * RUNS),
    ):
        started = time.perf_counter()
        states = run(random)
        each = 1e6 * (time.perf_counter() - started) / solves
        print(f"{name}: no state ends above {np.abs(states).max():.2f}; {each:.0f} us a step")


if __name__ == "__main__":
    main()
