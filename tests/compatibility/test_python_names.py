"""Every class, member and argument that the first release offered to plug-ins is still there.

`python_names.txt` lists the modules that docs/plugins.md names, the classes that plug-ins
subclass, and every type in their signatures, as they were at that release.
"""

import dataclasses
import inspect
import re
from importlib import import_module
from pathlib import Path

import pytest

from heliant.compatibility import old_names
from heliant.core.records import WorkingPoint
from heliant.core.stage import Stage
from heliant.engine.model import Model
from heliant.studies.optimize.study import Optimize

LINES = (Path(__file__).parent / "format_1" / "python_names.txt").read_text().splitlines()


def fault_of(line):
    module, name, member, arguments = re.fullmatch(
        r"(.*):(\w+)\.?(\w*)(?:\((.*)\))?", line
    ).groups()
    try:
        offered = getattr(import_module(module), name)
        if member and member not in fields_of(offered):
            offered = getattr(offered, member)
    except (ImportError, AttributeError):
        return "is gone"
    if not arguments:
        return None
    function = offered.__init__ if dataclasses.is_dataclass(offered) else offered
    parameters = inspect.signature(function).parameters
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        return None
    names = [name for name in parameters if name not in ("self", "cls")]
    old = [name for name in arguments.split(", ") if name != "_class"]
    for place, name in enumerate(old):
        is_renamed = name in names and parameters[name].kind is inspect.Parameter.KEYWORD_ONLY
        if not is_renamed and names[place : place + 1] != [name]:
            return f"has lost or moved its argument {name}"
    needed = [
        name
        for name in names[len(old) :]
        if parameters[name].default is inspect.Parameter.empty
        and parameters[name].kind is not inspect.Parameter.VAR_POSITIONAL
    ]
    return f"needs the new argument {needed[0]}" if needed else None


def fields_of(cls):
    return {name for parent in cls.__mro__ for name in inspect.get_annotations(parent)}


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_no_name_has_gone():
    assert len(LINES) > 1000
    assert not [f"{line} {fault}" for line in LINES if (fault := fault_of(line))]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_every_alias_leads_somewhere():
    for module, names in old_names.NAMES.items():
        for old in names:
            assert getattr(import_module(module), old) is not None


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_star_import_brings_the_old_names():
    names = {}
    exec("from heliant.core.stage import *; from heliant.model import *", names)
    assert names["Ledger"] is names["EnergyBalance"]
    assert names["Model"] is Model


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(("declared", "set_later"), [(None, "it sleeps"), ("it sleeps", None)])
def test_an_old_attribute_may_be_declared_and_then_set(declared, set_later):
    class Sleeper(Stage):
        idle_because = declared

        def __init__(self, case):
            self.idle_because, self.inputs = set_later, [1]

        def solve(self, case, records):
            raise NotImplementedError

    stage = Sleeper(None)
    assert (stage.skip_reason, stage.idle_because, stage.inputs) == (set_later, set_later, [1])
    assert stage.cache_key({"cell": {}}) == {"cell": {}}


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_record_may_still_be_extended_and_a_study_read_by_its_old_key():
    class Extended(WorkingPoint):
        current: float

    assert Extended(1.0, 2.0, 3.0, 4.0).current == 4.0
    assert Optimize.model_construct(max_iterations=7).most_steps == 7
