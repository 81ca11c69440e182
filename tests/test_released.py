"""A program written against any release keeps working, and keeps its answers."""

import json

import numpy as np
import pytest

import surface
from helpers import ROOT

RELEASES = {x.stem: json.loads(x.read_text()) for x in (ROOT / "tests/released").glob("*.json")}
# "auto" is BIC wherever BIC stops by itself.
CHANGED_DEFAULTS = {("StepwiseLogRatio", "stop")}
pytestmark = pytest.mark.parametrize("release", RELEASES)


def test_every_name_takes_the_arguments_that_it_took(release):
    now = surface.signatures()
    for name, before in RELEASES[release]["signatures"].items():
        assert name in now
        if before is None:
            continue
        places = {parameter[0]: at for at, parameter in enumerate(now[name])}
        for at, (argument, kind, default) in enumerate(before):
            assert argument in places, (name, argument)
            _, kind_now, default_now = now[name][places.pop(argument)]
            if kind == "POSITIONAL_OR_KEYWORD":
                assert now[name][at][:2] == [argument, kind], name
            assert kind_now in (kind, "POSITIONAL_OR_KEYWORD"), (name, argument)
            if default != "required" and (name, argument) not in CHANGED_DEFAULTS:
                assert default_now == default, (name, argument)
        added = [now[name][at] for at in places.values()]
        assert [x for x in added if x[2] == "required" and "VAR" not in x[1]] == [], name


def test_every_option_means_what_it_meant(release):
    now = surface.options()
    for flag, (arity, default, choices) in RELEASES[release]["options"].items():
        if flag.endswith(" table"):  # One table is the shortest list of them.
            flag, arity = f"{flag}s", "+"
        assert now[flag][:2] == [arity, default], flag
        # An option without a list of choices leaves the check to the library.
        assert set(choices) <= set(now[flag][2] or choices), flag


def assert_holds(now, before, where):
    if isinstance(before, dict):
        for key, value in before.items():
            assert key in now, (where, key)
            assert_holds(now[key], value, f"{where}: {key}")
    elif np.asarray(before).dtype.kind == "f":
        np.testing.assert_allclose(now, before, rtol=1e-5, atol=1e-6, err_msg=where)
    elif before is not None:
        assert now == before, where


def test_seeded_fits_have_the_attributes_and_answers_that_they_had(release):
    assert_holds(surface.results(), RELEASES[release]["results"], release)
