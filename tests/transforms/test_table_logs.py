"""T(t) from the thermo output of a LAMMPS log."""

import numpy as np
import pytest

import qsep
from recorded import assert_shear, following, path_of

START = "LAMMPS (22 Jul 2025)\nunits metal\ntimestep ${dt}\ntimestep 0.002\n"
MEMORY = "Per MPI rank memory allocation (min/avg/max) = 3.2 | 3.2 | 3.2 Mbytes\n"
END = "Loop time of 0.01 on 1 procs for 500 steps with 256 atoms\n\n99.5% CPU use with 1 MPI tasks\n"
WARNING = "WARNING: Bond/angle/dihedral extent > half of periodic box length (src/domain.cpp:936)\n"


def run(*rows, columns="Step Lx Ly Xy", style="one", command="run 500", between=""):
    """Each row is a step and a tilt. Other columns follow from those."""
    names = columns.split()
    text = f"thermo_style custom {columns.lower()}\n{command}\n{MEMORY}"
    text += {"one": f"   {columns}\n", "yaml": f"---\nkeywords: {names}\ndata:\n", "multi": ""}[style]
    for step, tilt in rows:
        values = [{"Step": step, "Time": step * 0.002, "Xy": tilt}.get(name, 40) for name in names]
        if style == "one":
            text += "".join(f"{value:10g}   " for value in values) + "\n"
        elif style == "yaml":
            text += f"  - [{', '.join(map(str, values))}, ]\n"
        else:
            text += f"------------ Step {step:14} ----- CPU = 0.1 (sec) -------------\n"
            pairs = [f"{name:8} = {value:14.4f} " for name, value in zip(names, values)]
            text += "".join(pairs[:3]) + "\n" + "".join(pairs[3:]) + "\n"
        text += between
    return text + "...\n" * (style == "yaml") + END


def log(*parts, **keys):
    return {"kind": "table", "lines": "".join(parts).split("\n"), **keys}


FIRST, SECOND = ((0, 0), (500, 1)), ((500, 1), (1000, 3))
WHOLE = (*FIRST, SECOND[1])
SAME_SHEAR = {
    "two runs": log(START, run(*FIRST), run(*SECOND)),
    "warnings and prints": log(START, run(*WHOLE, between=WARNING + "Step done\n")),
    "yaml": log(START, run(*WHOLE, style="yaml", between=WARNING)),
    "multi": log(START, run(*FIRST, style="multi", between=WARNING), run(*SECOND, style="multi")),
    "other columns": log(START, run(*FIRST), run(*SECOND, columns="Xy Temp Ly Time Lx Step")),
    "a new timestep": log(START, run(*FIRST), "timestep 0.001\n", run((500, 1), (1500, 3))),
    "the default timestep": log("units real\n", run((0, 0), (1000, 1), (2000, 3))),
    "the time alone": log(START, run(*FIRST, columns="Time Lx Ly Xy"), run(*SECOND, columns="Time Lx Ly Xy")),
    "the screen": log("  Unit style    : metal\n  Time step     : 0.002\n", run(*WHOLE)),
    "no commands": log(run(*WHOLE), time_unit="2 fs"),
    "the time's unit too": log(START, run(*WHOLE, columns="Step Time Lx Ly Xy"), time_unit="ps"),
    "reduced units": log(
        "units lj\n", run(*FIRST), "timestep 0.01\n", run((500, 1), (750, 3)), time_unit="2 fs"
    ),
    "a minimisation between": log(
        START, run(*FIRST), run((500, 1), (537, 1), command="minimize 0 0 99 99"), run((537, 1), (1037, 3))
    ),
    "steps reset forwards": log(START, run(*FIRST), "reset_timestep 9000\n", run((9000, 1), (9500, 3))),
    "a chosen run": log(START, run((0, 7), (100, 0)), run((100, 0), (600, 1), (1100, 3)), run=-1),
    "a job still running": log(START, run(*WHOLE).removesuffix(END)),
}


@pytest.mark.parametrize("form", SAME_SHEAR)
def test_every_form_gives_the_same_shear_with_no_warning(form):
    assert_shear(path_of(SAME_SHEAR[form]), (0, 1, 2), (0, 1, 3))


WARNED = {
    "from 700 to 500.*restart": log(START, run(*FIRST, (700, 2)), START, "read_restart a\n", run(*SECOND)),
    "reset_timestep, and the time is carried on": log(
        START, run(*FIRST), "reset_timestep 0\n", run((0, 1), (500, 3))
    ),
    "reset_timestep. The path starts there": log(
        START, run((0, 0), (900, 0)), "reset_timestep 0\n", run(*WHOLE)
    ),
    "no box columns": log(
        START, run((0, 0), (50, 0), columns="Step Temp"), run((50, 0), (550, 1), (1050, 3))
    ),
    "minimisation from line 9 moves the box": log(
        START, run((0, 5), (9, 0), command="minimize 0 0 9 9"), "reset_timestep 0\n", run(*WHOLE)
    ),
    "only some runs print Lz": log(START, run(*FIRST), run(*SECOND, columns="Step Lx Ly Lz Xy")),
    "not thermo output": log(START, run(*WHOLE, between="7 41 41 9\n")),
    "line 12: cut short": log(START, run(*WHOLE, (1500, 4.25)).removesuffix(END)[:-6]),
    "deforms xz": log(START, "fix 2 all deform 1 xy erate 1 xz erate 1 remap x\n", run(*WHOLE)),
    "dt/reset": log(START, "fix 3 all dt/reset 1 NULL NULL 0.1\n", run(*WHOLE)),
    "not periodic along z, but shrink-wrapped": log(START, "boundary p p s\n", run(*WHOLE)),
    'set "run": 1': log(START, run(*FIRST), "fix 2 all deform 1 xy erate 1\n", run(*SECOND)),
    "disagree.*given timestep is used": log("units metal\n", run(*WHOLE), time_unit="2 fs"),
}


@pytest.mark.parametrize("warning", WARNED)
def test_what_is_left_out_is_named(warning):
    assert_shear(path_of(WARNED[warning], warning), (0, 1, 2), (0, 1, 3))


def test_a_general_triclinic_box_is_turned_upright():
    turn = qsep.matrix_exp(np.cross(np.eye(3), [0.3, -0.8, 0.5]))
    header = "Step " + " ".join(f"{edge}vec{axis}" for edge in "ABC" for axis in "xyz")
    boxes = {step: turn @ [[40, tilt, 0], [0, 40, 0], [0, 0, 40]] for step, tilt in WHOLE}
    rows = [" ".join(map(str, [step, *box.T.ravel()])) + "\n" for step, box in boxes.items()]
    assert_shear(path_of(log(START, header, "\n", *rows), "general triclinic"), (0, 1, 2), (0, 1, 3))


REFUSED = {
    "no box, only Step, Temp": log(START, run(*WHOLE, columns="Step Temp")),
    "only in minimisations": log(START, run(*WHOLE, command="minimize 0 0 9 9")),
    "no run 2: it has 2": log(START, run(*FIRST), run(*SECOND), run=2),
    "time_unit must give": log("units metal\nread_restart a\n", run(*WHOLE)),
    "line 10, column 'Xy': 'nan'": log(START, run((0, 0), (500, np.nan))),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_log_that_cannot_be_followed_is_refused(cause):
    with pytest.raises(qsep.SpecError, match=cause):
        qsep.run(following(REFUSED[cause]))
