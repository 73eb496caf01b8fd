"""A forward and a backward pass in PyTorch, on one thread, beside the other layers.

Each array that differs between the members gets a gradient. A peer's time is that of its fastest
variant, and one that misses the optimum of over a tenth of its members is not counted.
"""

from __future__ import annotations

import argparse
import contextlib
import importlib
import io
import math
import statistics
import time
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import torch

import kelley
import kelley.torch
from bench.comparison import AGREEMENT, TOLERANCE, Timing, geometric_mean, show_seconds
from bench.peers.layers import ConicForm, Pass, to_tensor
from bench.suites import speed, workloads
from bench.tables import print_header, print_row
from tests.support.families import Family

PEERS = ["Moreau", "cvxpylayers", "qpth"]
TABLES = {"qcqp": speed.TABLES["qcqp"][1], **workloads.TABLES}
DEFAULT_TABLES = ["qcqp", "ten"]
REPEATS = 3
# A peer's batch grows by this factor, until its fixed costs vanish: a pass takes SHORT seconds, and
# the time for a member is no longer falling. No pass is planned to take more than LONG.
GROWTH, SHORT, LONG, FALLING = 8, 0.03, 0.3, 0.8
# A variant that then takes this many times as long as the best is not timed again.
HOPELESS = 2.0


def our_pass(family: Family, **options: Any) -> Pass:
    leaves: dict[int, torch.Tensor] = {}

    def leaf(value: Any, axes: int) -> Any:
        if not (isinstance(value, np.ndarray) and value.ndim > axes):
            return value
        return leaves.setdefault(id(value), to_tensor(value, True))

    arguments = {k: leaf(value, 2 if k in "QA" else 1) for k, value in family.arguments.items()}
    quadratics = [list(map(leaf, parts, (2, 1, 0))) for parts in family.quadratics]
    cones = [kelley.Cone(*parts) for parts in family.cones]
    options |= {"threads": 1, "gap": TOLERANCE, "feasibility": TOLERANCE}

    def forward() -> torch.Tensor:
        constraints = [kelley.Quadratic(*parts) for parts in quadratics] + cones
        return kelley.torch.solve(**arguments, constraints=constraints, **options)

    return Pass(forward, list(leaves.values()))


def run(layer: Pass) -> tuple[float, float, np.ndarray]:
    """The seconds of the forward and of the backward pass for a member, and the points."""
    started = time.perf_counter()
    x = layer.forward()
    solved = time.perf_counter()
    dx = torch.linspace(-1, 2, x.shape[-1], dtype=x.dtype).expand_as(x).contiguous()
    turned = time.perf_counter()
    leaves = [leaf for leaf in layer.leaves if leaf.requires_grad]
    torch.autograd.grad(x, leaves, dx)
    return (solved - started) / len(x), (time.perf_counter() - turned) / len(x), x.detach().numpy()


def objectives(form: ConicForm, x: np.ndarray) -> np.ndarray:
    return (form.q * x).sum(axis=1) + (0 if form.P is None else (x @ form.P * x).sum(axis=1) / 2)


def try_variant(peer: Any, variant: str, family: Family, optima: np.ndarray):
    """A pass and its first timing, or None if the variant cannot take the family."""
    count, before = 2, math.inf
    while True:
        form = ConicForm(family.members(slice(count)).batch())
        if (layer := peer.set_up(form, variant)) is None:
            return None
        forward, backward, x = run(layer)
        if (forward + backward) * count < LONG:
            forward, backward, x = run(layer)  # without the costs of a first call
        seconds = forward + backward
        larger = min(GROWTH * count, len(optima), int(LONG / seconds))
        if larger < 1.5 * count or (seconds * count >= SHORT and seconds > FALLING * before):
            break
        count, before = larger, seconds
    errors = abs(objectives(form, x) - optima[:count]) / np.maximum(1, abs(optima[:count]))
    timing = Timing(seconds, int((~(errors <= AGREEMENT)).sum()))
    return layer, timing, timing.failed <= count / 10


def try_peer(name: str, family: Family, optima: np.ndarray) -> tuple[Pass | None, Timing | str]:
    """Its fastest variant that is right. Or no pass, and why there is none."""
    try:
        peer = importlib.import_module(f"bench.peers.layers.{name.lower()}")
    except ImportError:
        return None, "missing"
    right, excuse = [], "cannot"
    for variant in peer.VARIANTS:
        try:
            with contextlib.redirect_stdout(io.StringIO()):
                tried = try_variant(peer, variant, family, optima)
        except Exception as error:  # each peer has errors of its own for a member that it gives up
            tried, excuse = None, f"raised {type(error).__name__}"
        if tried and tried[2]:
            right.append(tried[:2])
        elif tried:
            excuse = f"{tried[1]}, not counted"
    return min(right, key=lambda pair: pair[1].seconds, default=(None, excuse))


def compare(family: Family, peers: list[str]) -> tuple[float, float, dict[str, Timing | str]]:
    """Our forward and backward seconds, with the better way of starting, and each peer's cell."""
    optima = workloads.check_ours(family)
    tried = {name: try_peer(name, family, optima) for name in peers}
    best = min((cell.seconds for layer, cell in tried.values() if layer), default=0.0)
    passes = {"cold": our_pass(family), "warm": our_pass(family, warm_start=True)}
    passes |= {k: p for k, (p, cell) in tried.items() if p and cell.seconds <= HOPELESS * best}
    runs = [{name: run(layer)[:2] for name, layer in passes.items()} for _ in range(REPEATS)]
    times = {k: [statistics.median(each[k][i] for each in runs) for i in (0, 1)] for k in passes}
    for name in passes.keys() & tried.keys():
        tried[name][1].seconds = sum(times[name])
    return *min(times["cold"], times["warm"], key=sum), {k: cell for k, (_, cell) in tried.items()}


def print_table(title: str, families: Iterable[Family], peers: list[str]) -> None:
    ours = ["kelley, forward", "backward", "backward / forward"]
    print_header(title, "family", *ours, *peers, "fastest peer / kelley")
    ratios = []
    for family in families:
        forward, backward, cells = compare(family, peers)
        times = [cell.seconds for cell in cells.values() if isinstance(cell, Timing)]
        ratios += [min(times) / (forward + backward)] if times else []
        shown = show_seconds(forward), show_seconds(backward), f"{backward / forward:.2f}"
        print_row(family.name, *shown, *cells.values(), f"{ratios[-1]:.1f}" if times else "-")
    if ratios:
        print_row("geometric mean", *[""] * (3 + len(peers)), f"**{geometric_mean(ratios):.1f}**")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"any of {', '.join(TABLES)}")
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=PEERS)
    parser.add_argument("--only", default="", help="the families whose names contain this")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(TABLES):
        parser.error(f"there is no table {unknown.pop()!r}")
    torch.set_num_threads(1)
    warnings.simplefilter("ignore")  # of the peers' inaccurate members, which the table counts
    print(f"kelley {kelley.__version__}, {kelley._core.kernels} kernels, seed {arguments.seed}")
    for name in arguments.tables or DEFAULT_TABLES:
        families = (
            make(np.random.default_rng(arguments.seed), count, *sizes)
            for make, sizes, count, _ in TABLES[name]
        )
        print_table(name, (f for f in families if arguments.only in f.name), arguments.peers)
