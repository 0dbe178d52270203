"""Whether a solve by transforms keeps enough digits in single precision."""

import math

import qsep

# A mode's determinant cancels as the square of this ratio of moduli. It is that of ν = 0.48.
_MOST_BULK_TO_SHEAR = 25.0
# The errors of the longest wave grow as the square of its length, in cells of the least spacing.
_LONGEST_WAVE = 4096
# Of the stiffest mode's. A determinant is the cube of this, and a float32 ends near 1e-38.
_SOFTEST_MODE = 1e-10


def suits_single(setting: qsep.Setting) -> bool:
    grid, material = setting.grid, setting.material
    axes = [(n, float(spacing)) for n, spacing in zip(grid.cells, grid.spacing) if n > 1]
    finest = min((spacing for _, spacing in axes), default=1.0)
    # The staggered operator's mean along an axis scales a wave beside an hourglass mode by this.
    damping = [min(1.0, (math.pi / n) ** 2) for n, _ in axes]
    return material.bulk <= _MOST_BULK_TO_SHEAR * material.shear and all(
        n * spacing <= _LONGEST_WAVE * finest
        and (finest / spacing) ** 2 * math.prod(damping) / own >= _SOFTEST_MODE
        for (n, spacing), own in zip(axes, damping)
    )
