"""What conduction costs a 400 nm glass, and how much of its dissipation it holds as heat.

python benchmarks/heat.py
"""

import time

import qsep

SPEC = {
    "grid": {"cells": [64, 1, 32], "size": ["400 nm", "400 nm", "200 nm"]},
    "plasticity": {"kind": "stz_thermal", "diffusion_length": "1.5 cells"},
    "transform": {"kind": "simple_shear", "rate": "0.05 / s"},
    "initial": {
        "chi": {"kind": "random", "mean": 550, "std": 15, "correlation_length": "3 cells", "seed": 1}
    },
    "time": {"end": "3 s"},
    "output": {"frames": 4},
}
HOLE = {"shape": {"kind": "cylinder", "axis": "y", "radius": "40 nm"}, "material": "void"}
CASES = {
    "periodic": {},
    "pure shear": {"transform": {"kind": "pure_shear", "rate": "0.025 / s"}},
    "insulated walls": {"boundary.z": "clamped"},
    "walls at 400 K": {"boundary.z": {"kind": "clamped", "fixed_state": {"temperature": 400}}},
    "a hole": {"phases": [HOLE]},
}


def measure(overrides: dict) -> str:
    start = time.process_time()
    result = qsep.run(SPEC, overrides=overrides)
    seconds, model = time.process_time() - start, result.spec["plasticity"]
    last = {name: column[-1] for name, column in result.history.items()}
    capacity = result.spec["material"]["density"] * model["specific_heat"] * last.get("solid_fraction", 1.0)
    heat = capacity * (last["temperature_mean"] - model["temperature"])
    share = heat / (model["heat_fraction"] * last["dissipation"])
    return f"{last['step']} steps, {seconds:.1f} CPU s, heat over its share of the dissipation {share:.5f}"


if __name__ == "__main__":
    for name, case in CASES.items():
        for diffusivity in (0, 3e-6):
            print(
                f"{name}, {diffusivity} m²/s:",
                measure({**case, "plasticity.thermal_diffusivity": diffusivity}),
            )
