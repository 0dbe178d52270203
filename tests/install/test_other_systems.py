"""What only Linux offers has a fallback."""

import json
import subprocess
import sys

import numpy as np

import qsep
from run_helpers import glass

WITHOUT_LINUX = """
import ctypes, json, os, sys

def refuse_proc(event, arguments):
    if event == "open" and str(arguments[0]).startswith(("/proc", "/sys")) and asked_by_qsep():
        raise FileNotFoundError(arguments[0])

def asked_by_qsep():
    frame = sys._getframe(2)
    while "pathlib" in frame.f_globals["__name__"]:
        frame = frame.f_back
    return frame.f_globals["__name__"].startswith("qsep")

def sysconf(name):
    raise ValueError("unrecognized configuration name")

class Library(ctypes.CDLL):
    def __getitem__(self, name):
        if name.startswith("GOMP"):
            raise AttributeError(name)
        return super().__getitem__(name)

sys.addaudithook(refuse_proc)
os.sysconf, ctypes.CDLL = sysconf, Library
vars(os).pop("sched_getaffinity", None)
os.environ["OMP_NUM_THREADS"] = "2"

import qsep
qsep.run(json.loads(sys.argv[1]), sys.argv[2])
"""


def test_a_threaded_run_gives_the_same_without_linux(tmp_path):
    spec = glass(grid={"cells": [40, 33, 32]}, time={"end": 1e-4}, output={"frames": 1})
    subprocess.run([sys.executable, "-c", WITHOUT_LINUX, json.dumps(spec), tmp_path / "out"], check=True)
    expected = qsep.run(spec).field("stress", -1)
    assert expected.std() > 0
    np.testing.assert_array_equal(qsep.load(tmp_path / "out").field("stress", -1), expected)
