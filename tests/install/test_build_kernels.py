"""A build that fails says why, and the sdist holds the source."""

import runpy
import shutil
import subprocess
import sys
import sysconfig
import tarfile
from pathlib import Path
from types import SimpleNamespace

import pytest

ROOT = Path(__file__).parents[2]
# By its path, as Hatch loads it: with the root on sys.path, build/ and plugins/ would pass for packages.
build_kernels = SimpleNamespace(**runpy.run_path(str(ROOT / "build_kernels.py")))
PROJECT = """
[project]
name = "tiny"
version = "1"
license = "MIT"
[tool.hatch.build.targets.wheel]
packages = ["source/tiny"]
[tool.hatch.build.targets.wheel.hooks.custom]
path = "build_kernels.py"
"""
KERNEL = "# pythran export twice(float)\ndef twice(x):\n    return 2 * x\n"


def hatch(root, target):
    command = [sys.executable, "-m", "hatchling", "build", "--target", target]
    return subprocess.run(command, cwd=root, capture_output=True, text=True)


def failed_build(root, kernel=KERNEL):
    (root / "source/tiny").mkdir(parents=True)
    (root / "source/tiny/kernels.py").write_text(kernel)
    (root / "pyproject.toml").write_text(PROJECT)
    shutil.copy(ROOT / "build_kernels.py", root)
    done = hatch(root, "wheel")
    assert done.returncode == 1
    assert "Traceback" not in done.stderr
    return done.stderr.strip()


def compiler_that(folder, lines):
    """The real compiler, behind some lines of shell."""
    script = folder / "cxx"
    script.write_text(f'#!/bin/sh\n{lines}\nexec {" ".join(build_kernels.find_compiler())} "$@"\n')
    script.chmod(0o755)
    return str(script)


def refuses(flag):
    return f'case "$*" in *{flag}*) echo "unknown option {flag}"; exit 1;; esac'


def test_no_compiler(tmp_path, monkeypatch):
    monkeypatch.setenv("CXX", "")
    monkeypatch.setenv("PATH", str(tmp_path))
    assert failed_build(tmp_path).startswith("There is no C++ compiler: none of g++")


def test_a_compiler_that_is_named_but_missing_is_not_replaced(monkeypatch):
    monkeypatch.setenv("CXX", "g++-0")
    with pytest.raises(build_kernels.BuildError, match=r"'g\+\+-0', which CXX names"):
        build_kernels.find_compiler()


def test_no_openmp_with_a_compiler_behind_a_launcher(tmp_path, monkeypatch):
    monkeypatch.setenv("CXX", f"env {compiler_that(tmp_path, refuses('-fopenmp'))}")
    said = failed_build(tmp_path)
    assert "unknown option -fopenmp" in said
    assert "has no OpenMP" in said.splitlines()[-1]


@pytest.mark.parametrize(
    ("flag", "cause"),
    [("-std=c++17", "cannot build a C++17"), ("-fno-wrapv", "refuses qsep's flags"), ("=native", "PORTABLE")],
)
def test_a_compiler_that_lacks_something(tmp_path, monkeypatch, flag, cause):
    monkeypatch.delenv("QSEP_PORTABLE", raising=False)
    assert cause in build_kernels.fault_in_tools((compiler_that(tmp_path, refuses(flag)),))


def test_no_python_headers(tmp_path, monkeypatch):
    monkeypatch.setattr(sysconfig, "get_path", lambda _: str(tmp_path))
    assert "python3-dev" in build_kernels.fault_in_tools(build_kernels.find_compiler())


def test_a_mistake_in_a_kernel_is_not_blamed_on_the_compiler(tmp_path):
    said = failed_build(tmp_path, KERNEL.replace("2 * x", "2 * misspelt"))
    assert said.startswith("Could not compile source/tiny/kernels.py")
    assert "misspelt" in said.splitlines()[-1]


def test_the_compiler_runs_away_from_our_pyproject_and_its_words_are_shown(tmp_path, monkeypatch):
    """From Python 3.12, Pythran's setuptools reads a pyproject.toml that it finds, and rejects ours."""
    lines = 'case "$*" in *PYTHRAN*) echo "out of memory, beside [$(ls | grep toml)]"; exit 1;; esac'
    monkeypatch.setenv("CXX", compiler_that(tmp_path, lines))
    assert "out of memory, beside []" in failed_build(tmp_path)


def test_the_sdist_of_a_built_checkout_has_the_source_and_nothing_built(tmp_path):
    for name in ("pyproject.toml", ".gitignore", "README.md", "build_kernels.py"):
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / "framework/qsep").mkdir(parents=True)
    for name in ("kernels.py", "kernels.so", "_cpu_features.txt"):
        (tmp_path / "framework/qsep" / name).touch()
    build_kernels.link_packages(tmp_path, ["framework/qsep"])
    assert hatch(tmp_path, "sdist").returncode == 0
    with tarfile.open(*tmp_path.glob("dist/*")) as sdist:
        names = {name.partition("/")[2] for name in sdist.getnames()}
    assert {name for name in names if "/" in name} == {"framework/qsep/kernels.py"}
    assert "build_kernels.py" in names


def test_an_export_of_reals_is_built_in_both_precisions():
    text = "# pythran export f(real[:], real)\n# pythran export real_part(float)\nreal = 1\n"
    assert build_kernels.in_both_precisions(text).splitlines() == [
        "# pythran export f(float64[:], float64)",
        "# pythran export real_part(float)",
        "real = 1",
        "",
        "# pythran export f(float32[:], float32)",
    ]
