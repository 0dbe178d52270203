"""Validating a spec, as `qsep.run` does, without running it."""

import pytest

import qsep
from qsep._running.needs import Placement, load_spec


def read(source, overrides=None):
    return load_spec(source, overrides, Placement())


def mistakes(source, overrides=None):
    with pytest.raises(qsep.SpecError) as caught:
        read(source, overrides)
    return str(caught.value)
