"""A griffe extension: the reference shows each docstring in full, as `help()` does."""

import inspect
import pkgutil
from typing import Any

import griffe


class FullDocstrings(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring is not None and "Parameters\n---" in obj.docstring.value:
            obj.docstring.value = inspect.getdoc(pkgutil.resolve_name(obj.path))
