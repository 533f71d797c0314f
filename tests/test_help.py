"""Every public name has help that matches its code, and its examples run."""

import copy
import dataclasses
import doctest
import inspect
import pickle
from functools import cached_property

import cloudpickle
import matplotlib.pyplot as plt
import pytest
from IPython.core import oinspect
from numpydoc.docscrape import NumpyDocString

import smoothic
from smoothic import Family, SmoothicResult, WaldTest, sklearn, study

PUBLIC = {
    name: getattr(module, name)
    for module in (smoothic, sklearn, study)
    for name in module.__all__
    if name != "__version__"
}
CLASSES = {name: value for name, value in PUBLIC.items() if inspect.isclass(value)}
# Users get these from a function, and never call their constructors.
RETURNED = (SmoothicResult, WaldTest, smoothic.Summary, smoothic.BootstrapResult)
RETURNED += (smoothic.CrossValidationResult, study.RivalFit, study.SimulationResult)


def members(cls):
    """The public members that this package defines, and not those of a library."""
    own = [base for base in cls.__mro__ if base.__module__.startswith("smoothic")]
    names = {name for base in own for name in vars(base)}
    names |= {name for base in own for name in inspect.get_annotations(base)}
    # scikit-learn writes these into its subclasses.
    names -= {f"set_{method}_request" for method in ("fit", "predict", "score")}
    return sorted(name for name in names if not name.startswith("_"))


def is_code(value):
    return inspect.isroutine(value) or isinstance(value, property | cached_property)


def serves_the_solver(cls, name):
    return issubclass(cls, Family) and not hasattr(Family, name)


def help_of(cls, name):
    """An override without a docstring has the help of what it overrides."""
    found = (vars(base)[name].__doc__ for base in cls.__mro__ if name in vars(base))
    return inspect.cleandoc(next(filter(None, found), ""))


MEMBERS = {
    f"{title}.{name}": (cls, name)
    for title, cls in CLASSES.items()
    for name in members(cls)
}
FUNCTIONS = {name: f for name, f in PUBLIC.items() if inspect.isfunction(f)} | {
    title: getattr(cls, name)
    for title, (cls, name) in MEMBERS.items()
    if inspect.isfunction(getattr(cls, name, None)) and not serves_the_solver(cls, name)
}
TEXTS = {name: inspect.cleandoc(value.__doc__ or "") for name, value in PUBLIC.items()}
TEXTS |= {
    title: help_of(cls, name)
    for title, (cls, name) in MEMBERS.items()
    if is_code(getattr(cls, name, None))
}
# Inherited help is run once.
EXAMPLES = {text: name for name, text in reversed(TEXTS.items()) if ">>>" in text}


def described(text, section):
    entries = NumpyDocString(text)[section]
    return [entry.name.lstrip("*") for entry in entries if entry.type or entry.desc]


def arguments(function):
    return [name for name in inspect.signature(function).parameters if name != "self"]


@pytest.mark.parametrize("name", TEXTS)
def test_help_opens_with_a_summary(name):
    assert NumpyDocString(TEXTS[name])["Summary"]
    # A dataclass without help is given its signature.
    assert not TEXTS[name].startswith(f"{name}(")


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_has_its_parameters_its_value_and_an_example(name):
    function = FUNCTIONS[name]
    text = inspect.getdoc(function)  # what Shift-Tab shows
    assert described(text, "Parameters") == arguments(function)
    returns = inspect.signature(function).return_annotation is not None
    assert bool(described(text, "Returns")) == returns
    assert any(">>>" in line for line in NumpyDocString(text)["Examples"])


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_describes_its_parameters_and_attributes(name):
    cls, text = CLASSES[name], TEXTS[name]
    if cls not in RETURNED and not issubclass(cls, Exception):
        assert described(text, "Parameters") == arguments(cls)
        assert ">>>" in text
    listed = described(text, "Parameters") + described(text, "Attributes")
    if issubclass(cls, Family):
        listed += described(TEXTS["Family"], "Attributes")
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    due = {field.name for field in fields if not field.name.startswith("_")}
    due |= {
        member
        for member in members(cls)
        if f"{name}.{member}" not in TEXTS and not serves_the_solver(cls, member)
    }
    assert due <= set(listed)


@pytest.mark.parametrize("field", WaldTest._fields)
def test_a_field_of_a_test_has_its_own_help(field):
    assert not getattr(WaldTest, field).__doc__.startswith("Alias for field")


def test_tab_completion_offers_every_public_name():
    assert set(smoothic.__all__) <= set(dir(smoothic))


def test_the_regressor_describes_what_it_learns():
    data = smoothic.load_diabetes()
    fitted = sklearn.SmoothicRegressor("normal").fit(data[["BMI"]], data["Y"])
    learnt = {name for name in vars(fitted) if name.endswith("_")}
    assert learnt == set(described(TEXTS["SmoothicRegressor"], "Attributes"))


@pytest.mark.slow
@pytest.mark.parametrize("text", EXAMPLES, ids=EXAMPLES.values())
def test_an_example_runs_by_itself(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    example = doctest.DocTestParser().get_doctest(text, names, EXAMPLES[text], None, 0)
    runner = doctest.DocTestRunner(False, False, doctest.NORMALIZE_WHITESPACE)
    report = []
    outcome = runner.run(example, out=report.append)
    plt.close("all")
    assert outcome.attempted and not outcome.failed, "".join(report)


@pytest.mark.parametrize("name", CLASSES)
def test_the_source_of_a_class_can_be_shown(name):
    assert f"class {name}" in inspect.getsource(CLASSES[name])
    assert f"class {name}" in oinspect.getsource(CLASSES[name])  # as ?? does


class OwnTest(WaldTest):
    pass


@pytest.mark.slow
@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
@pytest.mark.parametrize("pickler", [pickle, cloudpickle])
def test_a_pickled_result_names_no_private_module(pickler, protocol):
    fit = smoothic.smoothic("Y ~ BMI", smoothic.load_diabetes(), "normal", "spr")
    test = fit.wald_test("BMI = 0")
    for result in (fit, test, fit.bootstrap(2, seed=0), fit.cross_validate(2)):
        payload = pickler.dumps(result, protocol)
        assert b"smoothic._" not in payload
        for twin in (pickle.loads(payload), copy.copy(result), copy.deepcopy(result)):
            assert type(twin) is type(result) and repr(twin) == repr(result)


def test_a_subclass_pickles_under_its_own_name():
    assert type(pickle.loads(pickle.dumps(OwnTest(1.0, 1, 0.3)))) is OwnTest
