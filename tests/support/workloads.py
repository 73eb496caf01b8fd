"""Batches as applications make them: the matrices are shared, and costs and sides vary."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import scipy.linalg
from scipy import sparse

from tests.support.families import Family

Random = np.random.Generator


def _without_zeros(blocks: list) -> sparse.csr_matrix:
    matrix = sparse.hstack(blocks).tocsr()
    matrix.eliminate_zeros()
    return matrix


def _dynamics(F: np.ndarray, G: np.ndarray, steps: int) -> list:
    """The blocks, for states and for inputs, of x[t + 1] - F x[t] - G u[t]."""
    states = sparse.eye(steps * len(F)) - sparse.kron(sparse.eye(steps, k=-1), F)
    return [states, -sparse.kron(sparse.eye(steps), G)]


def _equal_to(sides: np.ndarray) -> dict[str, np.ndarray]:
    return {"row_lower": sides, "row_upper": sides}


def chain_of_masses(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Masses on springs, with an actuator between neighbours, sampled at 0.5 s."""
    states = 2 * count
    rates = np.zeros((states + count - 1, states + count - 1))
    rates[:count, count:states] = np.eye(count)
    rates[count:states, :count] = np.eye(count, k=1) + np.eye(count, k=-1) - 2 * np.eye(count)
    rates[count:states, states:] = np.eye(count, count - 1) - np.eye(count, count - 1, k=-1)
    step = scipy.linalg.expm(0.5 * rates)
    return step[:states, :states], step[:states, states:]


def mpc_condensed(random: Random, count: int, masses: int, steps: int) -> Family:
    F, G = chain_of_masses(masses)
    powers = [np.linalg.matrix_power(F, t) for t in range(steps + 1)]
    forced = np.block(
        [[powers[t - s] @ G if s <= t else 0 * G for s in range(steps)] for t in range(steps)]
    )
    drift = random.uniform(-1, 1, (count, len(F))) @ np.vstack(powers[1:]).T
    arguments = {"c": drift @ forced, "Q": forced.T @ forced + np.eye(forced.shape[1]), "A": forced}
    arguments |= {"row_lower": -4 - drift, "row_upper": 4 - drift, "lower": -0.5, "upper": 0.5}
    return Family(f"mpc_condensed({masses},{steps})", arguments)


def mpc_sparse(random: Random, count: int, masses: int, steps: int) -> Family:
    F, G = chain_of_masses(masses)
    sides = np.zeros((count, steps * len(F)))
    sides[:, : len(F)] = random.uniform(-1, 1, (count, len(F))) @ F.T
    limits = np.repeat([4.0, 0.5], steps * np.array(G.shape))
    arguments = {"c": np.zeros(len(limits)), "Q": sparse.eye(len(limits), format="csr")}
    arguments |= {"A": _without_zeros(_dynamics(F, G, steps)), "lower": -limits, "upper": limits}
    return Family(f"mpc_sparse({masses},{steps})", arguments | _equal_to(sides))


def unmixing(random: Random, count: int, n: int) -> Family:
    """Least squares on the simplex, for one pixel in each member."""
    spectra = np.abs(random.standard_normal((200, n)).cumsum(axis=0)) / 10
    pixels = random.dirichlet(np.full(n, 0.2), count) @ spectra.T
    pixels += 0.02 * random.standard_normal(pixels.shape)
    arguments = {"c": -pixels @ spectra, "Q": spectra.T @ spectra, "A": np.ones((1, n))}
    return Family(f"unmixing({n})", arguments | _equal_to(np.ones(1)) | {"lower": 0.0})


def rebalancing(random: Random, count: int, n: int, k: int) -> Family:
    """Weights, exposures to k factors, buys and sells, from each client's own holdings."""
    loadings, one = 0.1 * random.standard_normal((k, n)), sparse.eye(n)
    rows = [[np.ones((1, n)), None, None, None], [loadings, -sparse.eye(k), None, None]]
    sides = np.c_[np.ones(count), np.zeros((count, k)), random.dirichlet(np.ones(n), count)]
    returns, risks = random.uniform(0, 0.02, n), random.uniform(0.01, 0.09, n)
    arguments = {
        "c": np.r_[-returns, np.zeros(k), np.full(2 * n, 0.004)],
        "Q": sparse.diags(10 * np.r_[risks, np.ones(k), np.zeros(2 * n)], format="csr"),
        "A": sparse.bmat([*rows, [one, None, -one, one]], format="csr"),
        "lower": np.repeat([0, -np.inf, 0], [n, k, 2 * n]),
        "upper": np.repeat([0.05, np.inf], [n, k + 2 * n]),
    }
    return Family(f"rebalancing({n},{k})", arguments | _equal_to(sides))


def landing(random: Random, count: int, steps: int) -> Family:
    """A point mass lands with least thrust, above a glide slope: states, thrusts, their norms."""
    h, one = 20 / steps, np.eye(3)
    F, G = np.block([[one, h * one], [0 * one, one]]), np.vstack([h * h / 2 * one, h * one])
    starts = [0, 0, 300, 0, 0, -15] + random.uniform(-1, 1, (count, 6)) * [80, 80, 40, 6, 6, 4]
    sides = np.tile(G @ [0, 0, -3.7], (count, steps))
    sides[:, :6] += starts @ F.T
    sizes = steps * np.array([6, 0, 3, 1]) + [-6, 6, 0, 0]
    arguments = {
        "c": np.repeat([0, 0, 0, h], sizes),
        "A": _without_zeros([*_dynamics(F, G, steps), sparse.csr_matrix((6 * steps, steps))]),
        "lower": np.repeat([-np.inf, 0, -np.inf, 2], sizes),
        "upper": np.repeat([np.inf, 0, np.inf, 9], sizes),
    }
    pick, unit = sparse.eye(10 * steps, format="csr"), np.eye(10 * steps)
    thrusts = [(pick[6 * steps + 3 * t :][:3], None, unit[9 * steps + t], 0) for t in range(steps)]
    slopes = [(pick[6 * t :][:2], None, 2 * unit[6 * t + 2], 0) for t in range(steps - 1)]
    return Family(f"landing({steps})", arguments | _equal_to(sides), cones=thrusts + slopes)


def transport(random: Random, count: int, n: int) -> Family:
    """The second stage of a stochastic program: one network, and a demand for each scenario."""
    total, one = np.ones((1, n)), sparse.eye(n)
    demand = random.uniform(0.6, 1.0, (count, n))
    arguments = {
        "c": random.uniform(1, 10, n * n),
        "A": sparse.vstack([sparse.kron(one, total), sparse.kron(total, one)]).tocsr(),
        "row_lower": np.c_[np.full((count, n), -np.inf), demand],
        "row_upper": np.c_[np.ones((count, n)), demand],
    }
    return Family(f"transport({n})", arguments | {"lower": 0.0})


def dispatch(random: Random, count: int, plants: int, hours: int) -> Family:
    """Plants with quadratic costs and limits on their ramps meet each hour's demand."""
    capacity = random.uniform(50, 400, plants)
    profile = 0.55 + 0.2 * np.sin(np.linspace(0, 2 * np.pi, hours))
    demand = capacity.sum() * (profile + random.uniform(-0.04, 0.04, (count, hours)))
    change = sparse.kron(
        sparse.eye(hours - 1, hours, 1) - sparse.eye(hours - 1, hours), np.eye(plants)
    )
    ramps = np.tile(0.2 * capacity, (count, hours - 1))
    arguments = {
        "c": np.tile(random.uniform(10, 60, plants), hours),
        "Q": sparse.diags(np.tile(random.uniform(5, 20, plants) / capacity, hours), format="csr"),
        "A": sparse.vstack([sparse.kron(sparse.eye(hours), np.ones((1, plants))), change]).tocsr(),
        "row_lower": np.c_[demand, -ramps],
        "row_upper": np.c_[demand, ramps],
    }
    limits = {"lower": 0.0, "upper": np.tile(capacity, hours)}
    return Family(f"dispatch({plants},{hours})", arguments | limits)


def storage(random: Random, count: int, hours: int) -> Family:
    """A battery trades on each scenario's prices: its charge, and what it buys and sells."""
    prices = 50 + 20 * np.sin(np.arange(hours) / 4) + 10 * random.standard_normal((count, hours))
    one = sparse.eye(hours)
    arguments = {
        "c": np.c_[np.zeros((count, hours)), prices, -prices],
        "A": _without_zeros([one - sparse.eye(hours, k=-1), -0.95 * one, one / 0.95]),
        "lower": 0.0,
        "upper": np.repeat([4.0, 1.0, 1.0], hours),
    }
    return Family(f"storage({hours})", arguments | _equal_to(2 * np.eye(hours)[0]))


def filtering(random: Random, count: int, n: int) -> Family:
    """A trend filter: the fit, and the positive and negative parts of its second differences."""
    signal = (random.standard_normal((count, n)) * (random.random((count, n)) < 0.05)).cumsum(1)
    noisy = 0.1 * signal.cumsum(1) + 0.3 * random.standard_normal((count, n))
    bends, one = sparse.diags([1.0, -2.0, 1.0], [0, 1, 2], (n - 2, n)), sparse.eye(n - 2)
    arguments = {
        "c": np.c_[-noisy, np.full((count, 2 * n - 4), 2.0)],
        "Q": sparse.diags(np.repeat([1.0, 0.0], [n, 2 * n - 4]), format="csr"),
        "A": _without_zeros([bends, -one, one]),
        "lower": np.repeat([-np.inf, 0.0], [n, 2 * n - 4]),
    }
    return Family(f"filtering({n})", arguments | _equal_to(np.zeros(n - 2)))


def contact(random: Random, count: int, feet: int) -> Family:
    """The least forces, each in its cone of friction, that give a body the wanted wrench."""
    angles = 2 * np.pi * (np.arange(feet) + 0.5) / feet
    places = np.c_[0.4 * np.cos(angles), 0.3 * np.sin(angles), np.full(feet, -0.4)]
    wrench = np.hstack([np.vstack([np.eye(3), np.cross(np.eye(3), place)]) for place in places])
    wanted = [0, 0, 300, 0, 0, 0] + random.uniform(-1, 1, (count, 6)) * [150, 150, 60, 20, 20, 20]
    pick, unit = sparse.eye(3 * feet, format="csr"), np.eye(3 * feet)
    cones = [(pick[3 * f :][:2], None, 0.5 * unit[3 * f + 2], 0) for f in range(feet)]
    arguments = {"c": -wanted @ wrench, "Q": wrench.T @ wrench + 1e-3 * unit}
    return Family(f"contact({feet})", arguments | {"upper": 250.0}, cones=cones)


def recorded_run(path: Path) -> tuple[Family, np.ndarray]:
    """A run of the Online QP Benchmark Collection, and its published optima."""
    with np.load(path) as file:
        arguments = {"c": file["g"], "Q": file["H"]} | ({"A": file["A"]} if "A" in file else {})
        sides = {"lower": "lb", "upper": "ub", "row_lower": "lbA", "row_upper": "ubA"}
        for name, key in sides.items():
            if key in file:
                arguments[name] = np.where(
                    abs(file[key]) > 1e11, np.copysign(np.inf, file[key]), file[key]
                )
        return Family(path.stem, arguments), file["obj_opt"]
