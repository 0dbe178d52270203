"""T(t) from a CSV file."""

import numpy as np
import pytest

import qsep
from helpers import T_S, spec


def table(tmp_path, text, encoding="utf-8", end=0.002, **keys):
    path = tmp_path / "path.csv"
    path.write_bytes(text.encode(encoding))
    return spec(
        transform={"kind": "table", "path": str(path), **keys}, time={"end": end}, plasticity="elastic"
    )


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("time,T_xz\n0,0\n0.001,0.25\n0.002,-0.125\n", {}),
        ("\ufeffTIME (MS) , T13 \r\n0, 0\r\n1, 25%\r\n2, −1.25D-1\r\n,\r\n", {}),
        ("Run 7; sample B\n\nsep=;\nt [µs];note;T_xz;\n0;a;0;\n1.000;b;0,25;\n;;;\n2.000;;-0,125;\n", {}),
        ("time/ms\tT_xz\r5\t0\r6\t0,25\r7\t-0,125", {"encoding": "utf-16"}),
        ("time_µs;T_xz\n0;0\n1 000;0,25\n2\xa0000;-0,125\n", {"encoding": "cp1252"}),
        ('"time","T_xz"\n"ms","-"\n"0","0"\n"1","0,25"\n"2","-0,125"\n', {}),
        ('time (ms),T_xz,note\n0,0,"two\nlines"\n1,0.25\n2,-0.125\n', {}),
        ("# time (ms)  T_xz\n0 0\n# a note\n1 .25\n1 .25\n2 -.125\n", {}),
        ("time,T_xz\n0,0\n1,0.25\n2,-0.125\n", {"time_unit": "ms"}),
        (f"time (t_s),T_xz\n0,0\n{0.001 / T_S},0.25\n{0.002 / T_S},-0.125\n", {}),
        ("Step Temp Lx Lz Xz\n0 300 9 8 0\n500 301 9 8 2\n1000 299 9 8 8\n", {"time_unit": "2 us"}),
        ("time (ms);lx;lz;xz\n0;40;8;0\n1;40;8;2,000\n2;40;8;-1,000\n", {"decimal": ","}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*taken for a flip")
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, text, keys):
    transform = qsep.Spec.model_validate(table(tmp_path, text, **keys)).transform
    for time, shear, rate in ((0.0005, 0.125, 250), (0.001, 0.25, -375), (0.002, -0.125, -375)):
        matrix, derivative, _ = transform.kinematics(time)
        np.testing.assert_allclose(matrix, [[1, 0, shear], [0, 1, 0], [0, 0, 1]], atol=1e-9)
        assert derivative[0, 2] == pytest.approx(rate)


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        ("", {}, "no header"),
        ("0,0\n1,1\n", {}, "no header"),
        ("time,T_xz\n0,0\n", {}, "two rows"),
        ('time,T_xz,note\n0,0\n1,1,"open\n2,2\n', {}, "line 3 opens a quote"),
        ("time,T_xz\n0,0\n1,1\n", {"lines": ["time,T_xz"]}, "either the path"),
        ("time,T_xz\n0,0\n1,\n", {}, "line 3, column 'T_xz': the cell is empty"),
        ("time,T_xz\n0,0\n#N/A,1\n2,1\n", {}, "line 3, column 'time'"),
        ("time,T_xz\n0,0\n1,nan\n", {}, "not a finite number"),
        ("time,T_xz\n0,0\n1,0,5\n", {}, "line 3 has 3 cells"),
        ("time;T_xz\n0;0\n1,250;1\n", {}, "decimals or thousands"),
        ("time;T_xz\n0;0.5\n1;0,75\n", {}, "mixes decimal points"),
        ("time,T_xz\n0,0\n2,1\n2,2\n", {}, "line 4 is not later than line 3"),
        ("time,T_xz,T_xw\n0,0,0\n1,1,1\n", {}, "not a component of T"),
        ("time,T_xz,t_xz\n0,0,0\n1,1,1\n", {}, "two columns"),
        ("time,T_xz,lx\n0,0,1\n1,1,1\n", {}, "Keep one kind"),
        ("time,xz\n0,0\n1,1\n", {}, "needs the columns lx and lz"),
        ("time,lx (nm),lz (Å)\n0,1,1\n1,1,1\n", {}, "share one unit"),
        ("time,lx\n0,1\n1,0\n", {}, "box 2 needs"),
        ("time,T_xz (%)\n0,0\n1,1\n", {}, "pure number"),
        ("step,T_xz\n0,0\n1,1\n", {}, "time_unit must give"),
        ("time (ms),T_xz\n0,0\n9,1\n", {"time_unit": "ps"}, "but time_unit is"),
        ("time (ps),T_xz\n0,0\n9,1\n", {}, "time.end: .* lasts 9e-12 s"),
        ("time (ms),T_xx\n0,1\n1,-1\n2,1\n", {}, "inside out"),
    ],
)
def test_a_bad_table_is_refused_with_the_cause(tmp_path, text, keys, words):
    with pytest.raises(qsep.SpecError, match=words):
        qsep.run(table(tmp_path, text, **keys))


def test_steps_land_on_each_corner_and_a_flip_is_no_strain(tmp_path):
    text = "time lx lz xz\n0 1 20 0\n0.13 1 20 0.4\n0.29 1 20 -0.3\n0.71 1 20 -0.3\n1 1 20 0.4\n"
    history = qsep.run(table(tmp_path, text, end=1)).history
    for time, tilt in ((0.13, 0.4), (0.29, 0.7), (0.71, 0.7), (1, 0.4)):
        (row,) = np.flatnonzero(np.abs(history["time"] - time) < 1e-12)
        assert 2 * history["strain_xz"][row] == pytest.approx(tilt / 20, rel=1e-9)


def test_in_a_sequence_a_table_ends_at_its_last_row(tmp_path):
    data = table(tmp_path, "time,T_xz\n0,0\n0.1,0.01\n0.3,0.004\n", end=5)
    data["transform"] = {"kind": "sequence", "segments": [{"transform": data["transform"]}], "repeat": 3}
    history = qsep.run(data).history
    assert history["time"][-1] == pytest.approx(0.9)
    assert 2 * history["strain_xz"][-1] == pytest.approx(0.012)
