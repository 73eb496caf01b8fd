"""Models of real shapes in real units, each judged against a reference that is not kelley's.

    python -m bench real_models FIRST LAST [--shape NAME] [--form arrays|cvxpy] [--jobs N]

A seed alone decides its model, so the counts of ranges add up, and the options only leave seeds
out. `tests.support.real_models.draw(seed).problem()` is what the solver was given. The exit code is
1 if any answer is wrong.
"""

import argparse
import itertools
import time
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from bench.tables import print_header, print_row
from tests.support.judge import judge, solve
from tests.support.real_models import INTEGER_SHAPES, SHAPES, draw, form_of, shape_of, twin_of

KINDS = ("right", "wrong", "unanswered")


def run(seeds, plants):
    """The counts of seeds of one shape, and a line for each that is not right."""
    counts, lines, start = Counter(), [], time.process_time()
    for seed in seeds:
        case = draw(seed)
        verdict = judge(case, solve(case, plants))
        counts[verdict.kind] += 1
        if verdict.kind != "right":
            lines.append(f"{case} {verdict.kind}: {verdict.reason}")
    counts.update(models=len(seeds), seconds=time.process_time() - start)
    return shape_of(seeds[0]).__name__, counts, lines


def show(by_shape):
    print_header("real models", "shape", "models", *KINDS, "ms a model")
    for name, counts in [*by_shape.items(), ("all", sum(by_shape.values(), Counter()))]:
        milliseconds = f"{1e3 * counts['seconds'] / counts['models']:.1f}"
        print_row(name, counts["models"], *(counts[kind] for kind in KINDS), milliseconds)


def _parser():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("first", type=int, help="the first seed")
    add("last", type=int, help="one more than the last seed")
    add("--shape", choices=[shape.__name__ for shape in SHAPES])
    add("--form", choices=("arrays", "cvxpy"))
    add("--unplanted", action="store_true", help="do not follow planted points in the debug mode")
    add("--jobs", type=int, default=1, metavar="N", help="processes (default 1)")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--integer", action="store_const", const=True, help="only models with integers")
    add("--continuous", action="store_const", const=False, dest="integer", help="only the others")
    return parser


def main():
    parser = _parser()
    options = parser.parse_args()
    seeds = [
        seed
        for seed in range(options.first, options.last)
        if options.shape in (None, shape_of(seed).__name__)
        and options.form in (None, form_of(seed))
        and options.integer in (None, shape_of(seed) in INTEGER_SHAPES)
    ]
    if not seeds or options.first < 0 or options.jobs < 1:
        parser.error("choose at least one seed, none of them negative, and at least one job")
    # Seeds that share a reference stay together.
    groups = [list(group) for _, group in itertools.groupby(seeds, twin_of)]
    task, by_shape = partial(run, plants=not options.unplanted), defaultdict(Counter)
    with ProcessPoolExecutor(options.jobs) as pool:
        for name, counts, lines in (pool.map if options.jobs > 1 else map)(task, groups):
            by_shape[name] += counts
            for line in lines:
                print(line, flush=True)
    show(by_shape)
    return int(any(counts["wrong"] for counts in by_shape.values()))
