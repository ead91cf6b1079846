"""Every public object has a numpydoc docstring that fits its signature, with examples that give what they show."""

import ast
import doctest
import inspect
import re
import sys
from functools import cached_property

import control
import numpy as np
import pytest
from numpydoc.docscrape import NumpyDocString, get_doc_object
from numpydoc.validate import validate
from support import ROOT

import dpsctl

sys.path.append(str(ROOT / "tools"))

from website import public  # so that all which the API reference shows is checked

NEVER_CHECKED = {
    "ES01": "a summary of one line is often all there is to say",
    "SA01": "See Also is given only where it helps",
    "SS05": "it takes a noun that ends in s, as in 'Figures of a step', for a verb",
}
NOT_CHECKED_FOR_PROPERTIES = {"EX01": "a property is read like an attribute, and its class has the example"}
NOT_CHECKED_FOR_RESULTS = {"PR01": "users do not construct results, whose Attributes are checked instead"}

RESULTS = public.result_types() | {name: getattr(dpsctl, name) for name in ("Block", "Model", "SteadyState")}


def public_objects():
    """Each export and type of result, and each of their members once, under the class that defines it."""
    found = public.exports() | RESULTS
    for kind in filter(inspect.isclass, list(found.values())):
        for name, owner in public.members(kind).items():
            found[f"{owner.__name__}.{name}"] = vars(owner)[name]
    return found | {f"System.{name}": vars(dpsctl.System)[name] for name in ("__call__", "__getitem__")}


OBJECTS = public_objects()
PROPERTIES = {name for name, value in OBJECTS.items() if isinstance(value, property | cached_property)}
CALLED = [name for name in OBJECTS if name not in {*PROPERTIES, *RESULTS, "ModelWarning"}]


def section(value, title):
    """By name, the type and the description of each entry in a section of a docstring."""
    entries = NumpyDocString(inspect.getdoc(value))[title]
    return {name.strip(" *"): entry for entry in entries for name in entry.name.split(",")}


def failures_of(name, docstring):
    """What doctest reports of the examples in a `docstring`, and the names that they leave behind."""
    names = {"dpsctl": dpsctl, "control": control, "np": np}
    examples, report = doctest.DocTestParser().get_doctest(docstring, names, name, None, None), []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    runner.run(examples, out=report.append, clear_globs=False)
    return "".join(report), examples.globs


def test_the_search_reaches_results_and_inherited_members():
    expected = {"Margins", "Run", "Balance", "OperatingPoint", "Spec.replace", "Projection.profile", "MatrixSystem.A"}
    assert expected <= OBJECTS.keys()


@pytest.mark.parametrize("name", OBJECTS)
def test_the_docstring_is_valid_numpydoc(name):
    value = OBJECTS[name]
    excused = dict(NEVER_CHECKED)
    excused |= NOT_CHECKED_FOR_PROPERTIES if name in PROPERTIES else {}
    excused |= NOT_CHECKED_FOR_RESULTS if name in RESULTS else {}
    errors = validate(get_doc_object(value))["errors"]
    assert not [f"{code}: {message}" for code, message in errors if code not in excused]


@pytest.mark.parametrize("name", CALLED)
def test_defaults_are_those_of_the_signature(name):
    entries, wrong = section(OBJECTS[name], "Parameters"), []
    for parameter in inspect.signature(OBJECTS[name]).parameters.values():
        if parameter.name == "self" or parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            continue
        form = entries[parameter.name].type
        if stated := re.search(r", default (.+)$", form):
            is_right = ast.literal_eval(stated[1]) == parameter.default
        else:
            is_right = form.endswith(", optional") == (parameter.default is not parameter.empty)
        if not is_right:
            wrong.append(f"{parameter.name} : {form}")
    assert not wrong


@pytest.mark.parametrize("name", [name for name in OBJECTS if name not in PROPERTIES])
def test_the_examples_give_what_they_show(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    value = OBJECTS[name]
    assert ">>> " in value.__doc__
    report, names = failures_of(name, inspect.getdoc(value))
    assert not report, report
    if name in RESULTS:  # checked here, since only the example has made one
        result = next(one for one in names.values() if type(one) is value)
        assert section(value, "Attributes").keys() == attributes_of(result)


def attributes_of(result):
    """Its public values, apart from its properties and from what python-control has given it."""
    kind = type(result)
    names = inspect.get_annotations(kind) if isinstance(result, control.TimeResponseData) else vars(result)
    return {name for name in names if not name.startswith("_")} - public.members(kind).keys()


def test_a_wrong_value_in_an_example_is_noticed():
    assert not failures_of("right", ">>> dpsctl.PID(2, 0.5).Ti\n4.0")[0]
    assert "Expected" in failures_of("wrong", ">>> dpsctl.PID(2, 0.5).Ti\n4.1")[0]
    assert "Expected nothing" in failures_of("left out", ">>> dpsctl.PID(2, 0.5).Ti")[0]


@pytest.mark.parametrize("name", RESULTS)
def test_every_result_shows_itself_in_a_notebook(name):
    assert hasattr(RESULTS[name], "_repr_html_") or hasattr(RESULTS[name], "_repr_latex_")
