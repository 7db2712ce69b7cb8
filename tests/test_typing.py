"""Mypy follows the interface, accepts every example in the manual, and rejects mistakes."""

import subprocess
import sys

import pytest

from tests.test_docs import BLOCK, PAGES, ROOT

pytestmark = pytest.mark.slow


def test_mypy_on_the_examples(tmp_path):
    scripts = [ROOT / "tests" / "typed_usage.py", *(ROOT / "docs" / "examples").glob("*.py")]
    for page in PAGES:
        scripts.append(tmp_path / f"page_{page.stem.replace('-', '_')}.py")
        scripts[-1].write_text(
            "\n".join(BLOCK.findall(page.read_text(encoding="utf-8"))), encoding="utf-8"
        )
    options = [
        "--ignore-missing-imports",
        "--allow-untyped-defs",
        "--cache-dir",
        tmp_path / "cache",
    ]
    command = [sys.executable, "-m", "mypy", *options, *scripts]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
