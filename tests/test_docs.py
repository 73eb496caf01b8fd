"""The samples of each page run, in order, and print what the page shows. Links lead somewhere.

A `text` block right after a sample is its output, in which `...` stands for anything. Of a shell
sample, the commands that use kelley are run. Those that install, build, test or benchmark it are
left to CI and to the tests of packaging.
"""

import doctest
import importlib.util
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import kelley

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.MULTILINE | re.DOTALL)
USES_KELLEY = re.compile(r"(\w+=\S+ )*(kelley |python (examples/|-m kelley |-c ))")
END_OF_SAMPLE = "-- end of sample --"


def text_of(page):
    return page.read_text(encoding="utf-8")


def prose_of(page):
    return BLOCK.sub("", text_of(page))


def samples(page, language):
    """Each as its code and its output, which is empty where the page shows none."""
    return [(code, shown) for kind, code, shown in BLOCK.findall(text_of(page)) if kind == language]


def commands(script):
    parts = re.split(r"\n|&&", script.replace("\\\n", " "))
    return [part.strip() for part in parts if USES_KELLEY.match(part.strip())]


def each_page(has=text_of):
    return pytest.mark.parametrize("page", list(filter(has, PAGES)), ids=lambda page: page.name)


@pytest.fixture
def run(tmp_path, monkeypatch, kelley_on_path):
    """Runs a command beside the examples, and returns what it printed."""
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.setenv("MPLBACKEND", "Agg")
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)

    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


def assert_shows(shown, printed):
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    assert not shown or doctest.OutputChecker().check_output(shown, printed, flags), printed


@each_page(lambda page: samples(page, "python"))
def test_python_samples(page, run, tmp_path):
    codes, outputs = zip(*samples(page, "python"), strict=True)
    for library in ("pypfopt", "skfolio"):  # of the extra test-portfolio
        if f"from {library}" in codes[0]:
            pytest.importorskip(library)
    for library in ("torch", "jax"):  # each of an extra of its own
        if f"import {library}" in codes[0] and not importlib.util.find_spec(library):
            pytest.skip(f"the page needs the extra {library}")
    script = tmp_path / "samples.py"
    ending = f"if __name__ == '__main__':\n    print({END_OF_SAMPLE!r})\n"
    script.write_text(ending.join(codes), encoding="utf-8")
    parts = run(sys.executable, script).split(f"{END_OF_SAMPLE}\n")
    for shown, printed in zip(outputs, parts, strict=True):
        assert_shows(shown, printed)


@pytest.mark.skipif(os.name != "posix", reason="the samples are for a POSIX shell")
@each_page(lambda page: any(commands(script) for script, _ in samples(page, "sh")))
def test_shell_samples(page, run):
    for script, shown in samples(page, "sh"):
        assert_shows(shown, "".join(run("sh", "-c", command) for command in commands(script)))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def links(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose_of(page)):
        yield (page.parent / path).resolve() if path else page.resolve(), anchor


@each_page()
def test_links_lead_to_files_and_headings(page):
    for target, anchor in links(page):
        assert target.exists(), target
        assert not anchor or anchor in anchors(target), (target, anchor)


@each_page()
def test_the_source_files_that_a_page_names_exist(page):
    files = [
        path.as_posix() for top in ("cpp", "python", "tests") for path in (ROOT / top).rglob("*")
    ]
    for name in re.findall(r"`([\w/]+\.[ch]pp)`", prose_of(page)):
        assert any(file.endswith(f"/{name}") for file in files), name


def test_the_readme_links_every_page():
    assert {page.resolve() for page in PAGES[1:]} <= {target for target, _ in links(PAGES[0])}


def test_the_api_reference_has_every_public_name():
    public = {f"kelley.{name}" for name in kelley.__all__} - {"kelley.methods"}
    public |= {f"kelley.methods.{name}" for name in kelley.methods.__all__}
    page = text_of(ROOT / "docs" / "reference" / "api.md")
    assert public <= set(re.findall(r"^::: (\S+)", page, re.MULTILINE))


def test_the_site_builds_and_loads_nothing_from_the_network(run, tmp_path):
    pytest.importorskip("mkdocs", reason="the site needs the extra `docs`")
    site = tmp_path / "site"
    run(sys.executable, "-m", "mkdocs", "build", "--strict", "-f", ROOT / "mkdocs.yml", "-d", site)
    for page in site.rglob("*.html"):
        assert not re.search(r'<(script|link|img)[^>]*="(https?:)?//', text_of(page)), page
