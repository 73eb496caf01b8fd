"""Files that are packed with gzip, bzip2 or xz, and the limits that hold for all three."""

import bz2
import gzip
import lzma
import sys
from random import Random

import pytest

import kelley
from tests.support.model_files import MPS, defined, numbers, read

PACK = {"gz": gzip.compress, "bz2": bz2.compress, "xz": lambda data: lzma.compress(data, preset=0)}
each_packing = pytest.mark.parametrize("suffix", PACK)


@each_packing
def test_the_first_bytes_say_how_a_file_is_packed(tmp_path, suffix):
    expected, pack, text = numbers(read(tmp_path, "a.mps", MPS)), PACK[suffix], MPS.encode()
    in_parts = pack(text[:99]) + pack(b"") + pack(text[99:]) + bytes(8)
    for name in (f"a.mps.{suffix}", f"A.MPS.{suffix.upper()}", "a.mps", "a.mps.gz"):
        assert numbers(read(tmp_path, name, pack(text))) == expected
        assert numbers(read(tmp_path, name, in_parts)) == expected


@pytest.mark.parametrize(("suffix", "module"), [("gz", gzip), ("bz2", bz2), ("xz", lzma)])
def test_the_name_says_how_a_file_is_written(tmp_path, suffix, module):
    problem = kelley.Problem([1, 2], A=[1, 1], row_lower=1)
    kelley.write(problem, tmp_path / "a.lp")
    kelley.write(problem, packed := tmp_path / f"a.lp.{suffix}")
    assert module.decompress(packed.read_bytes()) == (tmp_path / "a.lp").read_bytes()


@each_packing
def test_a_packed_nl_file_finds_its_names(tmp_path, suffix):
    (tmp_path / "a.col").write_text("p\nq\n")
    assert read(tmp_path, f"a.nl.{suffix}", PACK[suffix](defined())).variable_names[:2] == (
        "p",
        "q",
    )


@each_packing
def test_damage_is_refused_also_after_a_whole_stream(tmp_path, suffix):
    whole = PACK[suffix](MPS.encode())
    flipped = whole[:60] + bytes([whole[60] ^ 1]) + whole[61:]
    for content in (whole[:-1], whole[:30], flipped, whole + flipped, whole + b"more"):
        with pytest.raises(kelley.ProblemError, match="data are damaged or cut short"):
            read(tmp_path, f"a.mps.{suffix}", content)


@each_packing
@pytest.mark.parametrize("noise", [0, 400_000])
def test_expansion_is_limited_in_the_whole_and_in_each_stretch(tmp_path, suffix, noise):
    pack = PACK[suffix]
    content = pack(Random(0).randbytes(noise)) + pack(bytes(2**20)) * 70
    with pytest.raises(kelley.ProblemError, match="200 times their size"):
        read(tmp_path, f"a.mps.{suffix}", content)


def test_a_python_without_the_module_says_so(tmp_path, monkeypatch):
    content = PACK["xz"](MPS.encode())
    monkeypatch.setitem(sys.modules, "lzma", None)
    with pytest.raises(kelley.ProblemError, match="xz needs the module lzma"):
        read(tmp_path, "a.mps.xz", content)
