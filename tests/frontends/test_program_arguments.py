"""The arguments of the program `kelley`: its commands, its inputs, and what it prints."""

import io
import json
import lzma
import os
import sys

import pytest

import kelley
from kelley._cli import main
from tests.support.model_files import CBF, MPS, nl, numbers
from tests.support.paths import ROOT

EXAMPLE = str(ROOT / "examples" / "dispatch.mps")
SMALL = "min\n x\nst\n least: x >= 2\nend\n"
INFEASIBLE = "min\n x\nst\n idle: x - y <= 9\n need: x + y >= 3\nbounds\n x <= 1\n y <= 1\nend\n"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs the program beside a.lp and none.lp, for its exit code, its output and its errors."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.lp").write_text(SMALL)
    (tmp_path / "none.lp").write_text(INFEASIBLE)

    def run(*words, given=b""):
        content = given.encode() if isinstance(given, str) else given
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
        try:
            code = main(words)
        except SystemExit as ended:
            code = ended.code
        return code, *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    "words",
    [
        "a.lp -q",
        "solve --quiet a.lp",
        "--time_limit 9 a.lp --iteration_limit=99 --quiet",
        "solve a.lp --time 9 --feas 1e-7 --quiet",
        "-q -- a.lp",
    ],
)
def test_ways_to_ask_for_one_quiet_solve(run, words):
    assert run(*words.split()) == (0, "optimal 2\n", "")


def test_quiet_prints_only_what_was_asked_for_or_has_no_other_place(run):
    assert run("a.lp", "-q", "none.lp")[1] == "a.lp: optimal 2\nnone.lp: infeasible\n"
    assert run("a.lp", "-q", "--all")[1] == "optimal 2\n\nx  2\n"
    assert run("a.lp", "-q", "--solution", "a.sol") == (0, "", "")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("TimeLimit=5", "'TimeLimit=5' is neither a file nor an option; write --time-limit 5"),
        ("ResultFile=b.lp", "write --solution b.lp"),
        ("Presolve=0", "'Presolve=0' is neither a file nor an option; see"),
        ("5", "'5' is neither a file nor an option"),
        ("--speed 5", "unrecognized arguments: --speed"),
        ("--method guess", "method is 'guess'"),
        ("--time_limit nan", "time_limit is nan"),
        ("--solution no/a.sol", "cannot be written"),
        ("--solution .", "cannot be written"),
        ("--solution none.lp", "has the name of a model"),
        ("--solution -", "needs a file"),
        ("none.lp --solution a.sol", "takes one model, not 2"),
        ("--start no.sol", "no.sol: cannot be read"),
        ("--start none.lp", "none.lp: line 1: expected a name and a number"),
        ("- --start -", "standard input can be read only once"),
    ],
)
def test_a_bad_argument_is_found_before_any_solve(run, tmp_path, words, message):
    code, output, errors = run("a.lp", *words.split())
    assert (code, output, errors.count("\n")) == (2, "", 1)
    assert message in errors
    assert sorted(os.listdir(tmp_path)) == ["a.lp", "none.lp"]


def test_a_missing_model_is_reported_first_and_the_others_are_solved(run, monkeypatch):
    monkeypatch.setattr("kelley._cli._complain", print)
    code, output, _ = run("a.lp", "gone.lp", "--json")
    complaint, solved, refused = output.splitlines()
    assert (code, complaint[:23]) == (2, "gone.lp: cannot be read")
    assert [json.loads(line)["status"] for line in (solved, refused)] == ["optimal", "invalid"]
    assert json.loads(solved).keys() == json.loads(refused).keys()


@pytest.mark.parametrize(
    ("suffix", "content"),
    [
        ("lp", f"\\* Source model *\\\n\\ remark\n{SMALL}"),
        ("lp", SMALL.upper().encode("utf-16")),
        ("mps", f"* remark\n\n{MPS}"),
        ("mps", lzma.compress(MPS.encode())),
        ("cbf", f"# remark\n{CBF}"),
        ("dat-s", '"remark\n1\n1\n2\n1.0\n0 1 1 2 1.0\n1 1 1 1 1.0\n1 1 2 2 1.0\n'),
        ("nl", nl([(1, 2)], "v0")),
        ("nl", nl([(1, 2)], "v0", order="<")),
    ],
    ids=lambda value: value if value in ("lp", "mps", "cbf", "dat-s", "nl") else "",
)
def test_standard_input_shows_its_own_format(run, tmp_path, suffix, content):
    (tmp_path / f"b.{suffix}").write_bytes(
        content.encode() if isinstance(content, str) else content
    )
    code, output, _ = run("-", "-q", given=content)
    assert (code, output) == run(f"b.{suffix}", "-q")[:2]
    assert output.startswith("optimal")


@pytest.mark.parametrize(
    ("content", "message"),
    [("", "it holds no model"), ("<xml>", "begins with '<xml>'"), (SMALL[:-8], "line 4: ")],
)
def test_bad_standard_input(run, content, message):
    code, _, errors = run("-", given=content)
    assert code == 2
    assert errors.startswith("kelley: standard input: ")
    assert message in errors


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="it needs a name for a pipe")
def test_a_pipe_needs_no_suffix(run):
    source, sink = os.pipe()
    with open(source), open(sink, "w") as writer:
        writer.write(SMALL)
        writer.close()
        assert run(f"/dev/fd/{source}", "-q")[:2] == (0, "optimal 2\n")


def test_convert(run):
    assert run("convert", EXAMPLE, "b.lp.bz2") == (0, "", "")
    assert numbers(kelley.read("b.lp.bz2")) == numbers(kelley.read(EXAMPLE))
    assert run("convert", "-", "b.mps", given=SMALL) == (0, "", "")
    assert kelley.read("b.mps").row_names == ("least",)
    for words, message in [
        (["gone.lp", "b.nl"], "b.nl: the name must end in"),
        (["gone.lp", "c.mps"], "gone.lp: cannot be read"),
        (["a.lp"], "required: TO"),
    ]:
        code, _, errors = run("convert", *words)
        assert (code, message in errors) == (2, True)


def test_a_conflict_is_printed_by_name_or_as_json(run):
    lines = ["a minimal conflict of 1 row, 2 bounds", "  need: x + y >= 3", "  x <= 1", "  y <= 1"]
    assert run("none.lp", "--conflict")[1].splitlines()[-4:] == lines
    assert run("none.lp", "--conflict", "-q")[1].splitlines() == ["infeasible", *lines]
    none, solved = map(json.loads, run("none.lp", "a.lp", "--conflict", "--json")[1].splitlines())
    members = {"rows": [1], "constraints": [], "lower": [], "upper": [0, 1]}
    assert none["conflict"] == members | {"is_minimal": True}
    assert none["row_names"] == ["idle", "need"]
    assert (solved["status"], solved["conflict"]) == ("optimal", None)


def test_a_conflict_beside_a_row_without_sides(run, tmp_path):
    (tmp_path / "free.lp").write_text(
        INFEASIBLE.replace("<= 9", "<= 1e30")
        .replace("bounds", " cap: x + y <= 2\nbounds")
        .replace("<= 1\n", "free\n")
    )
    lines = run("free.lp", "--conflict", "-q")[1].splitlines()
    assert lines[1:] == ["a minimal conflict of 2 rows", "  need: x + y >= 3", "  cap: x + y <= 2"]


def test_ctrl_c_in_a_conflict_prints_it_and_skips_the_other_files(run, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("kelley._conflict.trials.WarmTrials.judge", interrupt)
    code, output, _ = run("none.lp", "a.lp", "--conflict", "-q")
    assert (code, "a.lp" in output) == (0, False)
    assert "not proven minimal: interrupted" in output


def test_the_log_shows_the_gap(run):
    lines = [line.split() for line in run(EXAMPLE)[1].splitlines()[1:]]
    assert lines[0][1:4] == ["objective", "bound", "gap"]
    rounds = [line[1:4] for line in lines if len(line) == len(lines[0]) and line[0].isdigit()]
    known = [list(map(float, cells)) for cells in rounds if "-" not in cells]
    assert known
    for objective, bound, gap in known:
        assert gap == pytest.approx((objective - bound) / objective, rel=0.06, abs=1e-8)
