"""The record of released names and arguments, which ``tests/test_interface.py`` checks.

At a release, ``python tests/released.py`` adds what is new to the record. It removes nothing.
"""

import dataclasses
import inspect
import pkgutil
import re
from pathlib import Path

import binsmodels

RECORD = Path(__file__).parent / "reference" / "released.txt"

# Users get the other classes from a fit. Their constructors take internal objects.
MADE_BY_USERS = re.compile(r"(Model|LATE|TrimmedATE)$|^(links|losses|families)\.")


def resolve(path):
    return pkgutil.resolve_name(f"binsmodels.{path}")


def public_paths():
    """The package's ``__all__``, the entries of the reference, and the names of its modules."""
    page = Path(binsmodels.__file__).parent.parent / "docs" / "reference.md"
    listed = re.findall(r"^::: binsmodels\.(\S+)", page.read_text(encoding="utf-8"), re.M)
    for path in {*binsmodels.__all__, *listed}:
        value = resolve(path)
        if not inspect.ismodule(value):
            yield path
            continue
        own = [n for n, v in vars(value).items() if getattr(v, "__module__", "") == value.__name__]
        yield from (f"{path}.{name}" for name in getattr(value, "__all__", own) if name[0] != "_")


def members(cls):
    """The public methods, properties and fields that a class has from this package."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("binsmodels")]
    names = {name for base in ours for name in vars(base)}
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls)}
    return {name for name in names if name[0] != "_"}


def is_method(member):
    return inspect.isfunction(member) or inspect.ismethod(member)


def arguments(function):
    """The arguments that go by position, in order, and those that need their keyword."""
    found = inspect.signature(function).parameters.values()
    found = [p for p in found if p.name != "self" and p.name[0] != "_"]
    return (
        [p.name for p in found if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)],
        [p.name for p in found if p.kind is p.KEYWORD_ONLY],
    )


def current():
    """Each public path and each member of a class, with its arguments."""
    for path in public_paths():
        value = resolve(path)
        is_called = not inspect.isclass(value) or MADE_BY_USERS.search(path)
        yield path, *(arguments(value) if is_called else ([], []))
        for name in members(value) if inspect.isclass(value) else ():
            member = getattr(value, name, None)
            yield f"{path}:{name}", *(arguments(member) if is_method(member) else ([], []))


def recorded():
    """The lines of the record: ``path[:member] positional arguments * keyword arguments``."""
    for line in RECORD.read_text(encoding="utf-8").splitlines():
        head, _, keywords = line.partition("*")
        name, *positional = head.split()
        yield name, positional, keywords.split()


def extend_record():
    known = {}
    for name, positional, keywords in [*recorded(), *current()]:
        earlier, earlier_keywords = known.get(name, ([], []))
        positional = earlier + [own for own in positional if own not in earlier]
        known[name] = positional, sorted({*earlier_keywords, *keywords} - {*positional})
    lines = [
        " ".join([name, *positional, *(["*", *keywords] if keywords else [])])
        for name, (positional, keywords) in sorted(known.items())
    ]
    RECORD.write_text("\n".join(lines) + "\n", encoding="utf-8")


if __name__ == "__main__":
    extend_record()
