"""Finds the public API: what dpsctl exports, the types that those return, and the members of both."""

import importlib
import inspect
import pkgutil
import re
import sys
from functools import cache, cached_property

import control

import dpsctl

ABOVE_THE_LIBRARY = ("dpsctl.__main__", "dpsctl.cli", "dpsctl.explore")
HOOKS = {"assemble", "describe"}  # a new kind of plant gives these, and no user calls them


def exports() -> dict[str, object]:
    return {name: getattr(dpsctl, name) for name in dpsctl.__all__}


def result_types() -> dict[str, type]:
    """The classes that are not exported, and that an export returns or holds, directly or through another result."""
    exported = list(exports().values())
    waiting, found = list(exported), {}
    while waiting:
        for kind in _given_by(waiting.pop()):
            if kind not in exported and kind.__name__ not in found:
                found[kind.__name__] = kind
                waiting.append(kind)
    return dict(sorted(found.items()))


def members(kind: type) -> dict[str, type]:
    """Each public method and property, with the class of ours that defines it."""
    owners = {}
    for base in filter(_is_ours, reversed(kind.__mro__)):
        for name, value in vars(base).items():
            if _function_of(value) and not name.startswith("_") and name not in HOOKS:
                owners[name] = base
    return owners


def is_property(kind: type, name: str) -> bool:
    return isinstance(inspect.getattr_static(kind, name), property | cached_property)


def _is_ours(value: object) -> bool:
    return inspect.isclass(value) and value.__module__.startswith("dpsctl.")


def _function_of(member: object) -> object:
    if isinstance(member, property):
        return member.fget
    if isinstance(member, cached_property):
        return member.func
    function = getattr(member, "__func__", member)
    return function if inspect.isfunction(function) else None


def _given_by(value: object) -> list[type]:
    if not inspect.isclass(value):
        return _named_in(value.__annotations__.get("return", ""), value.__module__)
    kinds = []
    for name, owner in members(value).items():
        kinds += _given_by(_function_of(vars(owner)[name]))
    for name, annotation in inspect.get_annotations(value).items():
        if not name.startswith("_"):
            kinds += _named_in(annotation, value.__module__)
    return kinds


def _named_in(annotation: object, module: str) -> list[type]:
    """Our classes in an annotation. A result type of python-control stands for our subclasses of it."""
    classes, kinds = _all_classes(), []
    for dotted in re.findall(r"[\w.]+", str(annotation)):
        library, _, name = dotted.rpartition(".")
        if library == "control":
            kinds += [kind for kind in classes if issubclass(kind, getattr(control, name))]
        elif hasattr(sys.modules[module], name):
            kinds.append(getattr(sys.modules[module], name))
        else:  # imported only for the type checker
            kinds += [kind for kind in classes if kind.__name__ == name]
    return [kind for kind in kinds if _is_ours(kind) and not kind.__name__.startswith("_")]


@cache
def _all_classes() -> set[type]:
    classes = set()
    for found in pkgutil.walk_packages(dpsctl.__path__, "dpsctl."):
        if not found.name.startswith(ABOVE_THE_LIBRARY):
            classes.update(filter(_is_ours, vars(importlib.import_module(found.name)).values()))
    return classes
