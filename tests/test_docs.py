"""Every example in the manual runs, and gives the output that the page shows."""

import re
import runpy
from pathlib import Path

import pytest
from matplotlib import pyplot

import binsmodels as bm
from tests.helpers import expects

ROOT = Path(__file__).parent.parent
RENDER = runpy.run_path(str(ROOT / "docs" / "render.py"))
BLOCK = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    if BLOCK.search(page.read_text(encoding="utf-8"))
]


@pytest.mark.slow
@expects("rule of thumb chose", "bins are too coarse")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text(encoding="utf-8")
    found = 0
    for example, output in RENDER["examples"](text):
        found += 1
        if example["output"] is not None:
            assert numbers(output) == pytest.approx(numbers(example["output"]), rel=0.02, abs=0.002)
        if example["figure"]:
            assert pyplot.get_fignums() and (page.parent / example["figure"]).exists()
    assert found == len(BLOCK.findall(text))


def numbers(text):
    return [float(number) for number in re.findall(r"-?\d+\.?\d*", text)]


@pytest.mark.slow
def test_quickstart(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "docs" / "examples" / "quickstart.py"), run_name="__main__")
    assert "C(fsize)[T.2]" in capsys.readouterr().out
    assert (tmp_path / "quickstart.png").stat().st_size > 10_000


@pytest.mark.parametrize("name", bm.__all__)
def test_every_public_name_loads_and_is_documented(name):
    assert getattr(bm, name).__doc__
