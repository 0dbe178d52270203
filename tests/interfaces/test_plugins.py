"""How plugins are found, and what may import what."""

import json
import subprocess
import sys
import warnings

import pytest

import qsep
from helpers import SHEAR_MODULUS, cli, spec
from qsep._interfaces.plugin import registry
from qsep._spec.schema import spec_schema
from spec_helpers import mistakes, read

PLUGIN = """
import qsep

class Stretch(qsep.Transform):
    "Stretches along x."
    kind: str = "{kind}"
    rate: qsep.Rate = 0.0
    weights: tuple[float, ...] = ()

@qsep.hookimpl
def qsep_plugins():
    return [Stretch]
"""
HOOK = "import qsep\n@qsep.hookimpl\ndef qsep_plugins():\n    "


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Put a distribution with one module on the path, as pip would."""
    names = []

    def install(name, source):
        info = tmp_path / f"{name}-1.2.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.2\n")
        (info / "entry_points.txt").write_text(f"[qsep]\n{name} = {name}\n")
        (tmp_path / f"{name}.py").write_text(source)
        names.append(name)
        monkeypatch.syspath_prepend(tmp_path)
        registry.cache_clear()

    yield install
    registry.cache_clear()
    for name in names:
        sys.modules.pop(name, None)


def test_every_built_in_package_loads():
    assert registry().failures == []


def test_a_plugin_gets_units_validation_a_schema_and_its_version(install):
    install("acme", PLUGIN.format(kind="stretch"))
    found = read(spec(transform={"kind": "Stretch", "rate": "3 / min"})).resolved()
    assert found["transform"] == {"kind": "stretch", "rate": 0.05, "weights": []}
    assert found["versions"]["acme"] == "1.2"
    assert "acme" not in read(spec()).resolved()["versions"]
    assert mistakes(spec(transform={"kind": "stretch", "weights": [1, True]})) == (
        "transform.weights[1]: must be a number, not true"
    )
    assert "Did you mean 'stretch'?" in mistakes(spec(transform="strech"))
    assert spec_schema()["$defs"]["Stretch"]["properties"]["rate"]["unit"] == "1/s"


def test_the_versions_of_nested_plugins_are_recorded(install):
    install("acme", PLUGIN.format(kind="stretch"))
    transform = "stretch"
    for _ in range(3):
        transform = {"kind": "sequence", "segments": [{"transform": transform}]}
        assert read(spec(transform=transform)).resolved()["versions"]["acme"] == "1.2"


def test_the_version_of_the_solver_that_auto_takes_is_recorded(install):
    solver = (
        "class Cheap(qsep.LinearSolver):\n kind: str = 'cheap'\n relative_cost = 1e-9\n def bind(*_): pass"
    )
    install("acme", f"{HOOK}return [Cheap]\n{solver}")
    assert read(spec()).resolved()["versions"]["acme"] == "1.2"
    assert "acme" not in read(spec(solver="multigrid")).resolved()["versions"]


def test_a_clash_names_both(install):
    install("acme", PLUGIN.format(kind="pure_shear"))
    install("zenith", PLUGIN.format(kind="pure_shear"))
    names = ("acme.Stretch", "zenith.Stretch")
    message = mistakes(spec(transform={"kind": "pure_shear", "rate": 1e-3}))
    assert all(name in message for name in names)
    assert read(spec()).transform.kind == "simple_shear"
    listing = cli("plugins")
    assert all(name in listing.stdout + listing.stderr for name in names)


def test_a_built_in_gives_way_with_a_warning(install):
    install("acme", PLUGIN.format(kind="Pure_Shear"))
    hides = r"'pure_shear' is acme\.Stretch \(from acme\), which hides the built-in .*PureShear"
    theirs = {"kind": "pure_shear", "weights": [2]}
    with pytest.warns(qsep.QsepWarning, match=hides):
        found = read(spec(transform=theirs))
    assert (found.transform.weights, found.resolved()["versions"]["acme"]) == ((2,), "1.2")
    with pytest.warns(qsep.QsepWarning, match=hides):
        assert qsep.installed(qsep.Transform)["pure_shear"].__module__ == "acme"
    with pytest.warns(qsep.QsepWarning, match=hides):
        definitions = spec_schema()["$defs"]
    assert {"$ref": "#/$defs/Stretch"} in definitions["Transform"]["anyOf"]
    assert "PureShear" not in definitions
    listing = cli("plugins")
    assert listing.stderr.count("hides the built-in") == 1
    (line,) = [line for line in listing.stdout.splitlines() if line.startswith("  pure_shear")]
    assert line.endswith("Stretches along x. (from acme)")
    with warnings.catch_warnings(action="error"):
        assert read(spec()).transform.kind == "simple_shear"


def test_a_default_kind_gives_way_too(install):
    source = "import qsep_plasticity, qsep\nclass Mine(qsep_plasticity.Elastic):\n    kind: str = 'stz'\n"
    install("acme", source + HOOK + "return [Mine]")
    with pytest.warns(qsep.QsepWarning, match="'stz' is acme.Mine"):
        result = qsep.run(spec())
    assert result.history["stress_xz"][-1] == pytest.approx(SHEAR_MODULUS * 0.04, rel=1e-3)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("import no_such_library", "no_such_library"),
        ("def (", "SyntaxError"),
        ("raise SystemExit('no licence')", "no licence"),
        ("", "no function qsep_plugins"),
        (HOOK + "return 1 / 0", "ZeroDivisionError"),
        (HOOK + "return [int]", "not a subclass"),
        (PLUGIN.format(kind="mine").replace("Transform", "LinearSolver"), "does not define bind"),
    ],
    ids=lambda text: text[:20],
)
def test_a_broken_plugin_stops_only_what_needs_it(install, source, cause):
    install("broken", source)
    install("acme", PLUGIN.format(kind="stretch"))
    assert read(spec(transform="stretch")).transform.kind == "stretch"
    message = mistakes(spec(transform="mine"))
    assert "broken" in message
    assert cause in message


def test_a_broken_plugin_is_reported_and_a_run_goes_on(install, tmp_path):
    install("broken", "import no_such_library")
    listing = cli("plugins")
    assert "simple_shear" in listing.stdout
    assert "no_such_library" in listing.stdout + listing.stderr
    assert qsep.run(spec(plasticity="elastic")).finished


def test_check_loads_no_slow_library(tmp_path):
    data = spec(transform={"kind": "simple_shear", "rate": "2e-7 / t_s"}, plasticity={"barrier": "0.69 eV"})
    (tmp_path / "spec.json").write_text(json.dumps(data))
    command = [sys.executable, "-X", "importtime", "-m", "qsep", "check", "spec.json"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "numpy" in loaded
    assert not loaded & {"pint", "scipy", "matplotlib", "h5py", "mpi4py.MPI"}


def test_the_listing_survives_a_legacy_locale(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    assert "simple_shear" in cli("plugins").stdout
