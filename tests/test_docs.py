"""Every example in the docs runs; the examples of a page share their names and their folder."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(DOCS.rglob("*.md"))]


def examples(page):
    """A guide's shell commands need the reader's files, but a tutorial makes its own."""
    languages = "python|sh|cpp|cmake" if page.parent.name == "tutorials" else "python"
    return re.findall(rf"(?ms)^```({languages})\n(.*?)^```", page.read_text(encoding="utf-8"))


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize("page", [p for p in PAGES if examples(p)], ids=name_of)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    names = {}
    for language, code in examples(page):
        if language == "python":
            exec(compile(code, str(page), "exec"), names)
        elif language == "sh":
            subprocess.run(["sh", "-ec", code], check=True)
        elif language == "cmake":
            Path("CMakeLists.txt").write_text(code)
        else:
            source = ROOT / re.fullmatch(r'--8<-- "(.*)"\n', code)[1]
            Path(source.name).write_bytes(source.read_bytes())
    if page.parent.name == "tutorials":
        (picture,) = re.findall(r"\]\(\.\./images/(.*?)\)", page.read_text(encoding="utf-8"))
        assert Path(picture).stat().st_size > 1000


def test_gallery_draws_the_pictures_of_its_page(tmp_path):
    runpy.run_path(str(DOCS / "gallery.py"), {"FOLDER": tmp_path})
    shown = re.findall(r"images/(.*?)\)", (DOCS / "guides/gallery.md").read_text(encoding="utf-8"))
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(shown)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([\w./-]+)(?:#[\w-]+)?\)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
