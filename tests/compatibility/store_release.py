"""Stores what the installed release pickles and offers, for the tests of later releases.

    python -m tests.compatibility.store_release

Run it once for each release, and never again for one whose files are in tests/stored.
"""

import json
import pickle
import tempfile
from pathlib import Path

import numpy as np
from scipy import sparse

import kelley
from kelley.cvxpy import KELLEY
from kelley.methods import Baron, Dikin, IntegerCuts, Kelley, Level
from tests.compatibility.oracles import disc, taxicab
from tests.compatibility.surface import describe_surface
from tests.support import model_files
from tests.support.paths import STORED
from tests.support.planted_problems import planted

DISC = kelley.Quadratic(2 * np.eye(2), b=25)
QUADRATIC_ROW_LP = """Minimize
 cost: 3 x + 4 y + z
Subject To
 disc: [ x ^ 2 + y ^ 2 ] <= 25
Bounds
 x free
 y free
End
"""


def problems(folder):
    rows = {"A": [[1, 2], [3, 1]], "row_upper": [4, 6], "lower": 0}
    names = {"variable_names": ["x", "y"], "row_names": ["a", "b"]}
    box = {"lower": -9, "upper": 9}
    return {
        "linear": kelley.Problem([1, 1], maximize=True, offset=2, **rows, **names),
        "sparse": kelley.Problem(
            [-1, -1], Q=sparse.eye_array(2), **rows | {"A": sparse.csr_array(rows["A"])}
        ),
        "integer": kelley.Problem([3, 4], integer=True, constraints=[DISC], **box),
        "quadratic": kelley.Problem([3, 4], constraints=[DISC], constraint_names=["disc"], **box),
        "cone": kelley.Problem([3, 4], constraints=[kelley.Cone(np.eye(2), [1, 0], b=5)]),
        "nonsymmetric cones": planted(1, ("exponential", "power"), spread=0)[0],
        "oracle": kelley.Problem([3, 4], constraints=[kelley.Oracle(disc)], **box),
        "oracle objective": kelley.Problem([0, 0], Q=kelley.Oracle([disc, taxicab]), **box),
        "infeasible": kelley.Problem([1, 1], A=[1, 1], row_lower=9, constraints=[DISC]),
        "unbounded": kelley.Problem([-1, 0], lower=0),
        "mps": model_files.read(folder, "a.mps", model_files.MPS),
        "lp": model_files.read(folder, "a.lp", QUADRATIC_ROW_LP),
        "cbf": model_files.read(folder, "a.cbf", model_files.CBF),
        "nl": model_files.read(folder, "a.nl", model_files.defined()),
    }


def errors():
    def fails_late(x):
        if x.any():
            raise kelley.ProblemError("no answer here")
        return taxicab(x)

    for fail in (
        lambda: kelley.Problem([]),
        lambda: kelley.Problem([1], Q=[[-1]]),
        lambda: kelley.minimize(fails_late, [-9, -9], [9, 9]),
    ):
        try:
            fail()
        except kelley.ProblemError as error:
            yield error


def objects(folder):
    given = problems(folder)
    solves = {}
    for name, problem in given.items():
        result = kelley.solve(problem, history=True)
        solves[name] = problem, result, kelley.verify(problem, result)
    lazy = kelley.Problem([-1, -1], lower=0, upper=3)
    result = kelley.solve(lazy, lazy=lambda x: ([1, 1], None, 4) if x.sum() > 4.001 else None)
    batch = kelley.Batch(
        [[3, 4], [1, 0], [np.nan, 0]],
        constraints=[kelley.Quadratic(2 * np.eye(2), b=[25, 4, 1]), kelley.Cone(np.eye(2), b=9)],
    )
    members = [given[name] for name in ("linear", "cone", "infeasible", "oracle", "cbf")]
    drivers = [
        (Kelley(0.5, cuts="all-violated", rows_as_needed=True), "quadratic"),
        (Baron(1, points=[[0, 0]]), "quadratic"),
        (Level(0.3, supporting=False), "oracle"),
        (IntegerCuts(3), "integer"),
        (Dikin(0.5), "linear"),
    ]
    return {
        "solves": solves,
        "lazy": (lazy, result),
        "batches": [(each, kelley.solve_batch(each)) for each in (batch, members)],
        "drivers": [
            (driver, repr(driver), name, kelley.solve(given[name], driver, history=True))
            for driver, name in drivers
        ],
        "statuses": list(kelley.Status),
        "errors": [(error, str(error)) for error in errors()],
        "standard form": kelley.standard_form(given["linear"]),
        # Apart, since only this needs CVXPY to open.
        "cvxpy": pickle.dumps(KELLEY("barrier")),
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        packed = pickle.dumps(objects(Path(scratch)))
    (STORED / f"{kelley.__version__}.classes.pickle").write_bytes(packed)
    lines = [f"{json.dumps(k)}: {json.dumps(v)}" for k, v in describe_surface().items()]
    (STORED / f"{kelley.__version__}.names.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
