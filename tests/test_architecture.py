"""The packages import each other one way, in the order that docs/architecture.md gives."""

import ast
import re
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PACKAGE = ROOT / "binsmodels"
PAGE = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
TABLE = PAGE.partition("## Packages")[2].partition("\n## ")[0]
ORDER = [
    name
    for cell in re.findall(r"^\| (`.*?) \|", TABLE, re.M)
    for name in re.findall(r"`(\w+)`", cell)
]
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
    if path != PACKAGE / "__init__.py"
}


def imports_of(module):
    """Every module that is imported anywhere in a file: in functions and for typing too."""
    for node in ast.walk(ast.parse(FILES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            for alias in node.names:
                full = f"{node.module}.{alias.name}"
                yield full if full in FILES else node.module


IMPORTS = {module: set(imports_of(module)) for module in FILES}
OWN_IMPORTS = {
    module: {name for name in names if name.partition(".")[0] == "binsmodels"}
    for module, names in IMPORTS.items()
}


def package_of(module):
    return module.split(".")[1]


def test_the_page_lists_every_package_once():
    assert sorted(ORDER) == sorted({package_of(module) for module in FILES})


def test_each_package_imports_only_from_those_before_it():
    backward = [
        (module, name)
        for module, names in OWN_IMPORTS.items()
        for name in names
        if name == "binsmodels" or ORDER.index(package_of(name)) > ORDER.index(package_of(module))
    ]
    assert backward == []


def test_no_modules_import_each_other():
    assert len(list(TopologicalSorter(OWN_IMPORTS).static_order())) == len(FILES)


@pytest.mark.parametrize(
    ("library", "homes"),
    [
        ("narwhals", ("frames.",)),
        ("formulaic", ("formula.", "interop.")),
        ("patsy", ("formula.",)),
        ("dask", ("frames.dask_",)),
        ("polars", ("frames.",)),
        ("pyarrow", ("frames.",)),
    ],
)
def test_a_library_is_known_in_one_place(library, homes):
    users = [m for m, names in IMPORTS.items() if library in {n.partition(".")[0] for n in names}]
    assert users
    assert [m for m in users if not m.removeprefix("binsmodels.").startswith(homes)] == []


def test_no_cached_property_takes_a_lock():
    wrong = re.compile(r"^from functools import .*cached_property", re.M)
    assert [name for name, path in FILES.items() if wrong.search(path.read_text("utf-8"))] == []


def test_no_two_files_have_the_same_name():
    names = Counter(path.name for path in FILES.values() if path.name != "__init__.py")
    assert [name for name, count in names.items() if count > 1] == []


def test_the_tests_mirror_the_packages():
    def folders(parent):
        return {path.parent.name for path in parent.glob("*/*.py")}

    assert folders(ROOT / "tests") == folders(PACKAGE) - {"datasets"}
