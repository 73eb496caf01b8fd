"""Files that are damaged, or made to cost too much. KELLEY_SEEDS multiplies the mutants."""

import gzip
import json
import os
import re
import subprocess
import sys
import warnings
from pathlib import Path
from random import Random

import pytest

import kelley
from tests.support.child_process import run_in_child
from tests.support.model_files import CBF, LP, MPS, defined, nl, read

MUTANTS = 200 * int(os.environ.get("KELLEY_SEEDS", "1"))
SAMPLES = {
    "a.mps": MPS.encode(),
    "a.lp": LP.encode(),
    "a.cbf": CBF.encode(),
    "text.nl": defined(),
    "binary.nl": defined("<"),
}
WORDS = [b"0", b"-1", b"2", b"1e20", b"1e308", b"-1e308", b"1e-320", b"nan", b"4000000000"]
WORDS += ["\xe9\u2212".encode(), b"\xff", b"\0", b"\r", b"\x1f\x8b", b"x" * 39 + "\xe9".encode()]


def mutate(content, random):
    """Changes a word, a line or a byte, or the encoding or the packing of the whole."""
    kind = random.randrange(12)
    if kind == 0:
        return gzip.compress(content, mtime=0)
    if kind == 1:
        return content.decode("latin-1").encode(random.choice(["utf-16", "utf-32", "utf-8-sig"]))
    pieces = re.findall(random.choice([rb"\S+|\s+", rb"[^\n]+|\n", rb"(?s)."]), content) or [b""]
    k = random.randrange(len(pieces))
    pieces[k] = random.choice([b"", pieces[k] * 2, random.choice(pieces), random.choice(WORDS)])
    return b"".join(pieces)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_file_is_read_or_refused_in_one_line(tmp_path, name):
    refusals = []
    for seed in range(MUTANTS):
        random, content = Random(seed), SAMPLES[name]
        for _ in range(random.randint(1, 3)):
            content = mutate(content, random)
        try:
            read(tmp_path, name, content)
        except kelley.ProblemError as error:
            refusals.append(str(error))
    assert MUTANTS / 4 < len(refusals) < MUTANTS
    assert all(f"{name}: " in message and "\n" not in message for message in refusals)


@pytest.mark.parametrize("name", SAMPLES)
def test_no_cut_changes_a_model_without_a_word(tmp_path, name):
    content = SAMPLES[name]
    silent = []
    for length in range(len(content)):
        with warnings.catch_warnings(action="error"):
            try:
                read(tmp_path, name, content[:length])
                silent.append(content[length:])
            except (kelley.ProblemError, UserWarning) as error:
                assert re.search(r": (line|offset) \d+: ", str(error))
    assert silent in ([], [b"\n"])


# Solves each file with so many megabytes to spare, and then reads the last but one again.
CAPPED = """
import resource, sys, kelley
from kelley._cli import main
with open("/proc/self/statm") as status:
    size = int(status.read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (size + int(sys.argv[1]) * 2**20,) * 2)
code = main(["solve", "--json", *sys.argv[2:]])
try:
    kelley.read(sys.argv[-2])
except MemoryError:
    print("MemoryError", file=sys.stderr)
sys.exit(code)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it needs RLIMIT_AS and /proc")
def test_under_a_memory_cap(tmp_path):
    zeros = gzip.compress(bytes(2**20))
    many = CBF.replace("4 2\n", "1000000 2\n").replace("Q 3", "Q 999999")
    files = {
        "variables.cbf": (CBF.replace("4 2\n", "4000000000 2\n"), "line 9: the size"),
        "rows.cbf": (CBF.replace("5 3\n", "2000000000 3\n"), "line 14: the size"),
        "variables.nl": (defined().replace(b" 2 2 1", b" 3000000000 2 1"), "line 2: a count"),
        "defined.nl": (defined().replace(b"\n 2 0 0", b"\n 2000000000 0 0"), "line 10: a count"),
        "short.nl": (defined().replace(b" 2 2 1", b" 999999 2 1"), "ends too soon"),
        "endless.mps.gz": (zeros * 4000, "expand to more than the limit"),
        "late.mps.gz": (gzip.compress(Random(0).randbytes(2**20), 1) + zeros * 4000, "expand"),
        "large.cbf": (many, "there is not enough memory"),
        "small.mps": (MPS, "gap"),
    }
    for name, (content, _) in files.items():
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    paths = [str(tmp_path / name) for name in files]
    command = [sys.executable, "-c", CAPPED, "110", *paths]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (ended.returncode, ended.stderr.count("MemoryError")) == (2, 1), ended.stderr
    *refused, solved = map(json.loads, ended.stdout.splitlines())
    for record, (_, cause) in zip(refused, list(files.values())[:-1], strict=True):
        assert cause in record["message"]
    assert solved["status"] == "optimal"


def test_a_small_gzip_of_millions_of_rows_is_refused(tmp_path):
    content = gzip.compress(b"min\nx\nst\n" + b"x>=1\n" * 2_000_000 + b"end\n")
    with pytest.raises(kelley.ProblemError, match="200 times their size"):
        read(tmp_path, "a.lp.gz", content)


def read_rows_within(path, count, bytes_per_row):
    import resource

    size = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (size + count * bytes_per_row,) * 2)
    problem = kelley.read(path)
    assert (problem.A.shape, problem.row_names) == ((count + 2, 2), None)


@pytest.mark.skipif(sys.platform != "linux", reason="it needs RLIMIT_AS and /proc")
def test_a_short_row_takes_little_memory(tmp_path):
    count, path = 1_100_000, tmp_path / "a.lp"
    path.write_text("min\nx\nst\n" + "x>=1\n" * count + "bounds\n1<=x<=2\nsemi\nx\nend\n")
    run_in_child(read_rows_within, str(path), count, 220)


def test_a_file_past_the_limit_is_not_loaded(tmp_path):
    with (tmp_path / "a.mps").open("wb") as file:
        file.truncate(2**31 + 1)
    with pytest.raises(kelley.ProblemError, match="more than the limit of 2147483648 bytes"):
        kelley.read(tmp_path / "a.mps")


@pytest.mark.parametrize(
    "step",
    [
        lambda u: ("*", 0.5, ("+", u, u)),
        lambda u: ("sqrt", ("*", u, u)),
        lambda u: ("*", 0.5, ("+", u, ("sqrt", u))),
    ],
)
def test_defined_variables_that_double_are_not_written_out(tmp_path, step):
    chain = [([], step(f"v{k}")) for k in range(200)]
    problem = read(tmp_path, "a.nl", nl([(0, 1)], "v200", maximize=True, defined=chain))
    assert kelley.solve(problem, time_limit=20).objective == pytest.approx(1, abs=1e-5)


def test_a_formula_that_too_many_rows_share_is_refused(tmp_path):
    width = 4600
    shared = [([], ("exp", ("sum", *(f"v{j}" for j in range(width)))))]
    content = nl([(0, 1)] * width, rows=[(None, f"v{width}", 9)] * 2200, defined=shared)
    with pytest.raises(kelley.ProblemError, match="more than the limit of 20000000 operations"):
        read(tmp_path, "a.nl", content)


def test_a_long_run_of_signs_or_brackets_takes_no_room_on_the_stack(tmp_path):
    assert read(tmp_path, "a.lp", f"min\n {'-' * 100_001} x\nend").c == [-1]
    with pytest.raises(kelley.ProblemError, match="expected a variable"):
        read(tmp_path, "a.lp", f"min\n {'[' * 100_000} x\nend")
