"""The manual's links lead somewhere, and its examples work. test_tutorials.py runs the tutorials."""

import re
from collections import Counter

import pytest

import xapp
from tests.shared import ROOT

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / name).read_text(), re.S)


def prose(page):
    """Without code blocks, in which a comment would pass for a heading."""
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.S)


def anchors(page):
    """As GitHub makes them: a heading that is repeated gets a number."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    names = Counter(re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings)
    return {f"{name}-{n}" if n else name for name, count in names.items() for n in range(count)}


def links(page):
    """Those within the project, as a file and an anchor."""
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


@each_page
def test_every_link_within_the_project_leads_somewhere(page):
    dangling = [
        f"{target}#{anchor}"
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert not dangling


def test_every_page_and_picture_can_be_reached_from_the_readme():
    reached, waiting = set(), [PAGES[0]]
    while waiting:
        if (file := waiting.pop()) not in reached:
            reached.add(file)
            waiting += [target for target, _ in links(file)] if file in PAGES else []
    assert not {file for file in DOCS.rglob("*") if file.is_file()} - reached


@each_page
def test_every_file_and_module_that_a_page_names_is_in_the_project(page):
    text = page.read_text()
    folders = "xapp|tests|benchmarks|config|examples|du|proto|helm|docs"
    for path in re.findall(rf"(?<![\w/.])(?:{folders})/[\w/.*-]*\w", text):
        assert any(ROOT.glob(path)) or any((ROOT / "xapp").glob(path)), path
    for module in re.findall(r"python -m ((?:xapp|tests|benchmarks)[a-z_.\d]*\w)\b(?!\.[A-Z])", text):
        assert (ROOT / module.replace(".", "/")).with_suffix(".py").exists(), module
    assert "../shared" not in text


def test_every_page_that_the_code_names_is_in_the_manual():
    folders = "xapp", "helm", "config", "examples", "du", "proto", "benchmarks"
    kinds = ".py", ".js", ".html", ".yaml", ".json", ".txt", ".tpl", ".h", ".c", ".cpp", ".proto"
    files = [file for folder in folders for file in (ROOT / folder).rglob("*") if file.suffix in kinds]
    named = {
        (str(file.relative_to(ROOT)), path, anchor)
        for file in files
        for path, anchor in re.findall(r"\bdocs/([\w/-]+\.md)#?([\w-]*)", file.read_text())
    }
    assert named
    assert not {
        (file, path, anchor)
        for file, path, anchor in named
        if not (DOCS / path).exists() or (anchor and anchor not in anchors(DOCS / path))
    }


def run_example(containing, capsys):
    (example,) = [each for each in blocks("reference/python.md", "python") if containing in each]
    exec(example, {})
    return capsys.readouterr().out


def test_the_librarys_example_runs(capsys):
    assert run_example("xapp.allocate(", capsys).startswith("180 [")


def test_the_planners_example_runs(capsys, monkeypatch):
    monkeypatch.chdir(ROOT)
    assert run_example("planner.step(", capsys).startswith("[[")


def test_the_picture_of_skyline_and_hmf_shows_what_they_do():
    demands = {"north": {"A": 11, "B": 4, "C": 5}, "south": {"A": 3, "B": 6, "C": 6}}
    profile = xapp.Profile.from_dict(
        {
            "grid": {"channels": 12, "slots": 8},
            "slices": [{"id": name, "numerology": 1} for name in "ABC"],
            "cells": [{"id": cell, "demand": demand} for cell, demand in demands.items()],
        }
    )
    picture = (DOCS / "images" / "skyline-hmf.svg").read_text()
    squares = re.findall(r'<rect x="(\d+)" y="(\d+)"[^>]*>\n<text[^>]*>([ABC])<', picture)
    for algorithm, left in ("skyline", 130), ("hmf", 514):
        cells = xapp.allocate(profile, algorithm=algorithm).to_dict()["cells"]
        assert {(int(x), int(y), name) for x, y, name in squares if 0 <= int(x) - left < 6 * 27} == {
            (left + f // 2 * 27, bottom - t // 2 * 27, name)
            for cell, bottom in (("north", 143), ("south", 269))
            for name, tiles in cells[cell].items()
            for f, t in tiles
        }
