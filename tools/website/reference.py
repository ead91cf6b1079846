"""The pages of the API reference: an index by topic, and one page for each export and each type of result."""

import inspect

from website import public

# An export falls under the first topic that has the start of its module's name.
TOPICS = {
    "Plants": ("plants",),
    "Parts of a TransportPlant": ("pde.fields",),
    "Cases, logs and exported models": ("files",),
    "Linear systems and controllers": ("systems",),
    "Steady states, meshes and reduced models": ("pde", "discretize", "statespace", "reduction"),
    "Tuning and margins": ("regulate",),
    "Simulation": ("simulation",),
    "Sizing, fitting and sweeps": ("studies",),
    "Heat transfer": ("thermal",),
    "Plots and the report": ("report",),
    "Errors and warnings": ("errors",),
    "Other names": ("",),
}
INTRODUCTION = """\
Each function and class is reached as ``dpsctl.NAME``, and ``help(dpsctl.NAME)`` shows the same text. A bare number is
in SI units. The examples assume that you have run::

    import control
    import numpy as np

    import dpsctl
"""
OPERATORS = ("__call__", "__getitem__")
ABOUT_RESULTS = "Functions and methods return these. You need not import or construct them.\n"


def pages() -> dict[str, str]:
    exports, results = public.exports(), public.result_types()
    paths = {value: f"dpsctl.{name}" for name, value in exports.items()}
    paths |= {kind: f"{kind.__module__}.{name}" for name, kind in results.items()}

    index = [_heading("API reference", "="), INTRODUCTION]
    for topic in TOPICS:
        if values := [value for value in exports.values() if _topic(value) == topic]:
            index += [_heading(topic, "-"), *_listing(values, paths)]
    index += [_heading("Results", "-"), ABOUT_RESULTS, *_listing(list(results.values()), paths)]

    made = {_stem(value): _page(value, paths) for value in paths}
    return made | {"index": "\n".join(index)}


def _topic(value: object) -> str:
    module = value.__module__.removeprefix("dpsctl.")
    return next(topic for topic, starts in TOPICS.items() if module.startswith(starts))


def _stem(value: object) -> str:
    """`fit` and `Fit` need different files on a disk that ignores case."""
    return f"{value.__name__}-class" if inspect.isclass(value) else value.__name__


def _heading(title: str, rule: str) -> str:
    return f"{title}\n{rule * len(title)}\n"


def _listing(values: list, paths: dict) -> list[str]:
    table = [".. autosummary::", "   :nosignatures:", "", *(f"   ~{paths[value]}" for value in values), ""]
    sidebar = [".. toctree::", "   :hidden:", "", *(f"   {_stem(value)}" for value in values), ""]
    return table + sidebar


def _page(value: object, paths: dict) -> str:
    module, _, name = paths[value].rpartition(".")
    lines = [_heading(name, "="), f".. currentmodule:: {module}", ""]
    if not inspect.isclass(value):
        return "\n".join([*lines, f".. autofunction:: {name}", ""])

    if issubclass(value, BaseException):
        lines += [f".. autoexception:: {name}", "   :show-inheritance:", ""]
    else:
        is_built_by_users = "Parameters\n" in inspect.getdoc(value)  # any other constructor is internal
        lines += [f".. autoclass:: {name}{'' if is_built_by_users else '()'}", ""]
    own, inherited = _split_members(value, paths)
    for member in own:
        directive = "autoproperty" if public.is_property(value, member) else "automethod"
        lines += [f"   .. {directive}:: {member}", ""]
    for base, names in inherited.items():
        links = ", ".join(f":py:obj:`~{paths[base]}.{member}`" for member in names)
        lines += [f"As a :py:class:`~{paths[base]}`, it also has {links}.", ""]
    return "\n".join(lines)


def _split_members(kind: type, paths: dict) -> tuple[list[str], dict[type, list[str]]]:
    """The members to describe on the class's own page, and those to link on the page of each base."""
    bases = [base for base in reversed(kind.__mro__[1:]) if base in paths]
    own, inherited = [], {}
    for member, owner in sorted(public.members(kind).items()):
        base = next((base for base in bases if public.members(base).get(member) is owner), None)
        if base:
            inherited.setdefault(base, []).append(member)
        else:
            own.append(member)
    own += [name for name in OPERATORS if getattr(vars(kind).get(name), "__doc__", None)]
    return own, inherited
