"""Fit the STZ model of Hinkle and others to a stress–strain curve from molecular dynamics.

    python examples/calibrate.py curve.csv --energy energy.npy --size "400 angstrom" --rate "1e8 / s"
    python examples/calibrate.py FOLDER

The curve has two columns: engineering shear strain, and shear stress in Pa, of either sign. The energy is a
smoothed map in eV, indexed x, y, of a square box that is sheared along x. Without one the glass is uniform.
A folder is read as the CuZr data of Kontolati and others (github.com/katiana22/GrassmannianEGO).

It prints the parameters and the misfit, and draws the fit. A 32×32 map takes about a minute on one core.
"""

import argparse
import re
import sys
import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

import qsep

FORMATION_ENERGY = 21000.0
# Each parameter's first guess, bounds and unit.
PARAMETERS = {
    "shear_modulus": (20e9, 1e9, 200e9, "Pa"),
    "yield_stress": (0.85e9, 0.05e9, 5e9, "Pa"),
    "chi_mean": (1700.0, 1000.0, 2600.0, "K"),
    "heat_capacity": (0.3, 0.02, 5.0, ""),
    "beta": (5.0, 0.5, 20.0, "/eV"),
}
Parameters = dict[str, float]
# Beyond these, a strain must be in percent, and a stress in another unit than Pa.
MOST_STRAIN = 3.0
LEAST_STRESS = 1e6


@dataclass(frozen=True)
class Experiment:
    """A glass, how it was sheared, and the stress that it bore."""

    strain: np.ndarray
    stress: np.ndarray
    energy: np.ndarray
    size: float = 400e-10
    rate: float = 1e8


def note(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)


def cells_of(line: str) -> list[str]:
    """A comma is a decimal mark if something else parts the cells."""
    # A spreadsheet's errors, such as #N/A, are not comments.
    line = re.split(r"#(?!N/A|[A-Z/0]+[!?])", line)[0].replace("−", "-").replace('"', " ").strip()
    if re.search(r"[;\t|]|[^,\s]\s+[^,\s]", line):
        return [cell.replace(",", ".") for cell in re.split(r"[;|\s]+", line) if cell]
    return [cell.strip() for cell in line.split(",") if cell.strip()]


def read_table(path: Path) -> np.ndarray:
    """The rows of numbers in a text file, below any titles."""
    rows: list[list[float]] = []
    for number, line in enumerate(qsep.read_text(path, 2**26).splitlines(), 1):
        cells = cells_of(line)
        try:
            row = [float(cell) for cell in cells]
        except ValueError:
            if any(re.fullmatch(r"[+-]?\d*\.?\d[\d.e+-]*", cell, re.IGNORECASE) for cell in cells):
                fault = f"{path}, line {number}: {line[:60]!r} is not a row of numbers"
                if rows:
                    raise ValueError(fault) from None
                note(f"{fault}, and is taken for a title")
            continue
        if row and rows and len(row) != len(rows[0]):
            raise ValueError(
                f"{path}, line {number}: has {len(row)} numbers, but the first row has {len(rows[0])}"
            )
        rows += [row] if row else []
    if len(rows) < 2:
        raise ValueError(f"{path} needs at least two rows of plain numbers")
    return np.array(rows)


def read_curve(path: Path) -> tuple[np.ndarray, np.ndarray, bool]:
    """The strain and the stress, both made positive, and whether the shear was backwards."""
    table = read_table(path)
    if table.shape[1] != 2 or not np.isfinite(table).all() or np.abs(table[:, 1]).max() < LEAST_STRESS:
        raise ValueError(f"{path} needs two columns of finite numbers: shear strain, and shear stress in Pa")
    strain, stress = table.T
    if not 0 < (largest := np.abs(strain).max()) <= MOST_STRAIN:
        raise ValueError(
            f"{path} reaches a strain of {largest:g}, outside 0 to {MOST_STRAIN:g}. The first column must be "
            "the strain itself, not a percentage, a step or a time"
        )
    if opposed := strain @ stress < 0:
        note(f"the stress in {path} opposes the strain, as LAMMPS's pxy does, so its sign is flipped")
    backwards = bool(strain.sum() < 0)
    strain, stress = -strain if backwards else strain, -stress if backwards != opposed else stress
    falls, rises = np.maximum.accumulate(strain) - strain, strain - np.minimum.accumulate(strain)
    if min(falls.max(), rises.max()) > 0.05 * largest:
        note(f"the strain in {path} goes back and forth, but every row is fitted by one steady shear")
    return strain, stress, backwards


def read_experiment(data: Path, energy: Path | None, size: float, rate: float) -> Experiment:
    if data.is_dir():
        # A row for each 0.001 of strain, with minus the stress in bar. Shear runs along the map's lines.
        stress = -1e5 * read_table(data / "stress_rand2_matlab.txt")[:, 3]
        glass = np.loadtxt(data / "pe.MD.0", skiprows=1).T
        return Experiment(1e-3 * np.arange(len(stress)), stress, glass, size, rate)
    strain, stress, backwards = read_curve(data)
    glass = np.atleast_2d(np.load(energy, allow_pickle=False)) if energy else np.zeros((1, 1))
    if backwards:
        note(f"the strain in {data} is negative, so its mirror image along x is fitted")
    return Experiment(strain, stress, glass[::-1] if backwards else glass, size, abs(rate))


def simulate(experiment: Experiment, parameters: Parameters) -> qsep.Result:
    """Shear the glass, and keep the frames in memory."""
    # This is χ = β (U − u₀) e_z. Fitting the mean of χ in place of u₀ keeps it apart from β.
    spread = parameters["beta"] * FORMATION_ENERGY * (experiment.energy - experiment.energy.mean())
    nx, ny = experiment.energy.shape[:2]
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        # A trial may be brittle enough for a warning about inertia.
        warnings.simplefilter("ignore", qsep.QsepWarning)
        chi = Path(folder, "chi.npy")
        np.save(chi, (parameters["chi_mean"] + spread).reshape(nx, ny, 1))
        spec = {
            "grid": {"cells": [nx, ny, 1], "size": [experiment.size] * 3},
            "material": {"shear_modulus": parameters["shear_modulus"], "bulk_modulus": "60 GPa"},
            "plasticity": {
                "kind": "stz_hinkle",
                "formation_energy": FORMATION_ENERGY,
                "yield_stress": parameters["yield_stress"],
                "heat_capacity": parameters["heat_capacity"],
            },
            "transform": {"kind": "simple_shear", "rate": experiment.rate, "axes": ["x", "y"]},
            "initial": {"chi": {"kind": "file", "path": chi}},
            "time": {"end": experiment.strain.max() / experiment.rate},
            "output": {"frames": 1, "fields": ["chi", "green_lagrange_strain"]},
        }
        return qsep.run(spec)


def stress_at(strain: np.ndarray, result: qsep.Result) -> np.ndarray:
    return np.interp(strain, 2 * result.history["strain_xy"], result.history["stress_xy"])


def fit(experiment: Experiment, names: list[str], most_trials: int = 15) -> Parameters:
    """Least squares in the named parameters. The others keep their first guesses."""
    guesses = {name: guess for name, (guess, *_) in PARAMETERS.items()}
    start, low, high = np.transpose([PARAMETERS[name][:3] for name in names])

    def parameters(ratios: np.ndarray) -> Parameters:
        return guesses | dict(zip(names, (ratios * start).tolist()))

    def residuals(ratios: np.ndarray) -> np.ndarray:
        stress = stress_at(experiment.strain, simulate(experiment, parameters(ratios)))
        return (stress - experiment.stress) / experiment.stress.max()

    # Adaptive steps make the curve slightly rough in the parameters, so the differences must be wide.
    best = least_squares(
        residuals,
        np.ones(len(names)),
        bounds=(low / start, high / start),
        diff_step=3e-3,
        x_scale="jac",
        ftol=1e-3,
        xtol=1e-4,
        max_nfev=most_trials,
    )
    return parameters(best.x)


def draw(experiment: Experiment, result: qsep.Result, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.6), layout="constrained")
    curve, band = figure.subplots(1, 2, width_ratios=(3, 2))
    curve.plot(experiment.strain, experiment.stress / 1e9, color="0.55", label="data")
    curve.plot(experiment.strain, stress_at(experiment.strain, result) / 1e9, color="C3", label="fit")
    curve.set(xlabel="shear strain", ylabel="shear stress (GPa)")
    curve.legend(frameon=False)
    strain = result.field("green_lagrange_strain")[:, :, 0, 0, 1]
    image = band.imshow(strain.T, origin="lower", extent=(0, experiment.size * 1e10) * 2)
    band.set(xlabel="x (Å)", ylabel="y (Å)", title="The fit, at the end")
    figure.colorbar(image, label="Green–Lagrange strain $E_{xy}$")
    figure.savefig(path, dpi=100)


def main(arguments: list[str] | None = None) -> Parameters:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, help="a table of strain and stress, or the CuZr folder")
    parser.add_argument("--energy", type=Path, help="a .npy map of the energy in eV")
    parser.add_argument("--size", type=qsep.Unit("m").read, default="400 angstrom", help="the box's side")
    parser.add_argument("--rate", type=qsep.Unit("1/s").read, default="1e8 / s", help="the shear rate")
    parser.add_argument("--fit", nargs="+", choices=PARAMETERS, default=list(PARAMETERS), help="what to vary")
    parser.add_argument("--trials", type=int, default=15, help="the most trial steps of the fit")
    parser.add_argument("--picture", type=Path, default="calibration.png")
    options = parser.parse_args(arguments)
    try:
        experiment = read_experiment(options.data, options.energy, options.size, options.rate)
        # β has no effect on a uniform glass.
        names = [name for name in options.fit if name != "beta" or np.ptp(experiment.energy)]
        best = fit(experiment, names, options.trials)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    result = simulate(experiment, best)
    for name in names:
        print(f"{name:17} {best[name]:.4g} {PARAMETERS[name][3]}")
        if np.isclose(best[name], PARAMETERS[name][1:3], rtol=0.01, atol=0).any():
            note(f"{name} is at a bound of the search, so the curve did not settle it")
    if "beta" in names:
        reference = experiment.energy.mean() - best["chi_mean"] / (best["beta"] * FORMATION_ENERGY)
        print(f"{'reference_energy':17} {reference:.6g} eV")
    misfit = np.sqrt(np.mean((stress_at(experiment.strain, result) - experiment.stress) ** 2))
    print(f"{'rms misfit':17} {misfit / 1e6:.3g} MPa, {misfit / experiment.stress.max():.1%} of the peak")
    draw(experiment, result, options.picture)
    return best


if __name__ == "__main__":
    main()
