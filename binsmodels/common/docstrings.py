"""Write the arguments that many functions share once, and show them in each one's help.

In the Parameters section of a docstring, a line with no description under it is a list of names
from `shared_parameters.txt`. A name such as ``**curve`` stands for the keys of the TypedDict that
it unpacks. `documented` replaces such lines with the full entries.
"""

import ast
import inspect
import re
from importlib import resources
from typing import Any, TypeVar, Unpack, cast, get_args, get_origin, get_type_hints

from binsmodels.common.guesses import with_advice

Documented = TypeVar("Documented")

_SECTION = re.compile(r"^Parameters\n-+\n(.*?)(?=\n\n\w+\n-+\n|\Z)", re.DOTALL | re.MULTILINE)
_ENTRY = re.compile(r"^\S.*(?:\n +.*)*", re.MULTILINE)
_TEXT = (resources.files(__package__) / "shared_parameters.txt").read_text(encoding="utf-8")
_SHARED = {entry.partition(" :")[0]: entry for entry in _ENTRY.findall(_TEXT)}


def documented(target: Documented) -> Documented:
    """Fill in the shared parameters of a function, or of a class and each of its methods.

    Each also gets advice for a user who gives it a wrong keyword.
    """
    _complete(target)
    if not isinstance(target, type):
        return cast(Documented, with_advice(cast(Any, target)))
    for name, member in list(vars(target).items()):
        function: Any = getattr(member, "__func__", member)
        if name == "__init__" and hasattr(function, "__signature__"):
            setattr(target, name, with_advice(function))
        elif inspect.isfunction(function) and function.__doc__ and not name.startswith("_"):
            _complete(function)
            advised = with_advice(function)
            setattr(target, name, advised if function is member else type(member)(advised))
    return target


def _complete(owner: Any) -> None:
    """Expand the shared parameters in one docstring, and spell out its unpacked keywords."""
    function = vars(owner).get("__init__") if isinstance(owner, type) else owner
    unpacked = _unpacked_keywords(function)

    def full_entries(match: re.Match[str]) -> str:
        if "\n" in match[0]:
            return match[0]
        names = [
            key for name in match[0].split(", ") for key in (unpacked if "**" in name else [name])
        ]
        return "\n".join(_SHARED[name] for name in names)

    def full_section(match: re.Match[str]) -> str:
        return match[0].removesuffix(match[1]) + _ENTRY.sub(full_entries, match[1])

    owner.__doc__ = _SECTION.sub(full_section, inspect.cleandoc(owner.__doc__ or ""))
    if function is not None and unpacked:
        function.__signature__ = _spelled_out(inspect.signature(function), unpacked)


def _unpacked_keywords(function: Any) -> dict[str, Any]:
    """The name and type of each keyword in a function's ``**options: Unpack[SomeTypedDict]``."""
    for annotation in getattr(function, "__annotations__", {}).values():
        if get_origin(annotation) is Unpack:
            return get_type_hints(get_args(annotation)[0])
    return {}


def _spelled_out(signature: inspect.Signature, keywords: dict[str, Any]) -> inspect.Signature:
    """The signature with each keyword in place of ``**options``, so that notebooks offer them."""
    *own, _ = signature.parameters.values()
    added = [
        inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=_default(name), annotation=kind
        )
        for name, kind in keywords.items()
    ]
    return signature.replace(parameters=[*own, *added])


def _default(name: str) -> Any:
    _, has_default, value = _SHARED[name].splitlines()[0].partition(", default ")
    return ast.literal_eval(value) if has_default else None
