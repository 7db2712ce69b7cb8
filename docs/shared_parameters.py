"""A griffe extension: the reference shows each docstring in full, as `help()` does."""

import inspect
import pkgutil
from typing import Any

import griffe

# Our own cached property is an attribute in the reference, like the standard library's.
griffe.stdlib_decorators["binsmodels.common.cache.cached_property"] = {"cached", "property"}


class FullDocstrings(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring is not None and "Parameters\n---" in obj.docstring.value:
            obj.docstring.value = inspect.getdoc(pkgutil.resolve_name(obj.path))
