"""Diffusion of a scalar field, whose diffusivity is a constant plus a multiple of the plastic rate."""

# build: prefetch

import numpy as np

from qsep._base.cell_algebra import tensor_from, weighted
from qsep._base.cell_metrics import SCALES
from qsep._base.row_sums import row_max
from qsep._base.stencil import centred_differences, second_differences
from qsep.indexing import at, clip, like, put

# The rate falls nearly exponentially at the edge of a band, so a link's is mostly the geometric mean of its
# cells'. This share of the arithmetic mean brought bands nearest to those of a finer grid.
ARITHMETIC = 0.4
TINY = 1e-300

# The components of a medium: the two parts of the conductivity, the share of a cell that holds the field, and
# that share's capacity for it.
ROOT_OF_PLASTIC = 0
CONSTANT = 1
SHARE = 2
CAPACITY = 3


def _expanded_cell(
    f: np.ndarray, rate: np.ndarray, i: int, strides: tuple, law: tuple, base: np.ndarray, out: np.ndarray
) -> None:
    laplacian, (per_rate, constant), (low, high) = law
    a, b = centred_differences(rate, 0, i, strides), centred_differences(f, 0, i, strides)
    # These products take the same weights as the second differences do.
    xx, yy, zz = 0.25 * a[0] * b[0], 0.25 * a[1] * b[1], 0.25 * a[2] * b[2]
    xy = 0.5 * (a[0] * b[1] + a[1] * b[0])
    yz = 0.5 * (a[1] * b[2] + a[2] * b[1])
    xz = 0.5 * (a[0] * b[2] + a[2] * b[0])
    spreading = (per_rate * at(rate, 0, i) + constant) * weighted(
        laplacian, second_differences(f, 0, i, strides)
    )
    change = spreading + per_rate * weighted(laplacian, (xx, yy, zz, xy, yz, xz))
    put(out, 0, i, clip(at(base, 0, i) + change, low, high))


# pythran export expanded(float64[:,:] order(C), float64[:,:] order(C), (int64[:], int, (int, int, int)), (float64[:], (float, float), (float, float)), float64[:,:] order(C), float64[:,:] order(C))
def expanded(
    f: np.ndarray, rate: np.ndarray, layout: tuple, law: tuple, base: np.ndarray, out: np.ndarray
) -> None:
    """out = base + k ∇²f + ∇k·∇f, within its bounds, where k = per_rate × rate + constant."""
    rows, n, strides = layout
    laplacian, diffusivity, bounds = law
    cell_law = (tensor_from(laplacian), diffusivity, bounds)
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        start = rows[r]
        # omp simd
        for k in range(n):
            _expanded_cell(f, rate, start + k, strides, cell_law, base, out)


def _root(rate: float) -> float:
    """A ghost's may have been extrapolated below zero."""
    return np.sqrt(0 if rate < 0 else rate)


# pythran export take_roots(float64[:,:] order(C), real[:,:] order(C))
def take_roots(rate: np.ndarray, roots: np.ndarray) -> None:
    """Of a scalar field and its ghosts, once for all the links."""
    real = roots[0, 0]
    # omp parallel for simd schedule(static)
    for i in range(rate.shape[1]):
        put(roots, 0, i, _root(like(real, at(rate, 0, i))))


def _on_link(a: float, b: float, diffusivity: tuple) -> float:
    """Between cells whose plastic rates have these roots. A NaN marks a ghost into which nothing flows."""
    per_rate, constant = diffusivity
    of_square, of_product = like(a, 0.5 * ARITHMETIC) * per_rate, like(a, 1.0 - 2 * ARITHMETIC) * per_rate
    # In this form both of the cells round it alike, so the field is conserved.
    return of_square * ((a + b) * (a + b)) + (of_product * (a * b) + constant) if b >= 0 else like(a, 0)


def _link_cell(
    f: np.ndarray, roots: np.ndarray, i: int, reach: int, diffusivity: tuple, out: np.ndarray
) -> None:
    here, own = at(f, 0, i), at(roots, 0, i)
    ahead = _on_link(own, at(roots, 0, i + reach), diffusivity) * (at(f, 0, i + reach) - here)
    behind = _on_link(own, at(roots, 0, i - reach), diffusivity) * (at(f, 0, i - reach) - here)
    put(out, 0, i, at(out, 0, i) + (ahead + behind))


def _along_link(
    f: np.ndarray, roots: np.ndarray, start: int, n: int, reach: int, diffusivity: tuple, out: np.ndarray
) -> None:
    # omp simd
    for k in range(n):
        _link_cell(f, roots, start + k, reach, diffusivity, out)


def _keep_row(f: np.ndarray, start: int, n: int, keep: tuple, out: np.ndarray) -> None:
    of_out, of_f = keep
    # omp simd
    for i in range(start, start + n):
        put(out, 0, i, (of_out * at(out, 0, i) if of_out else 0.0) + of_f * at(f, 0, i))


# pythran export along_links(float64[:,:] order(C), real[:,:] order(C), (int64[:], int, (int, int, int)), (int64[:], float64[:]), (float, float), (float, float), float64[:,:] order(C))
def along_links(
    f: np.ndarray,
    roots: np.ndarray,
    layout: tuple,
    links: tuple,
    diffusivity: tuple,
    keep: tuple,
    out: np.ndarray,
) -> None:
    """out = a out + b f + ∇·(k ∇f), where `keep` is (a, b), and k = per_rate × roots² + constant.

    Each link joins every cell to the two that are its reach away, and has a weight in ∇². What one cell gains
    along a link the other loses.
    """
    rows, n, _ = layout
    (reaches, weights), (per_rate, constant), real = links, diffusivity, roots[0, 0]
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        start = rows[r]
        _keep_row(f, start, n, keep, out)
        for link in range(len(reaches)):
            weighted_diffusivity = (
                like(real, weights[link] * per_rate),
                like(real, weights[link] * constant),
            )
            _along_link(f, roots, start, n, reaches[link], weighted_diffusivity, out)


def _put_or_add(medium: np.ndarray, c: int, i: int, add: bool, value: float) -> None:
    put(medium, c, i, at(medium, c, i) + value if add else value)


def _solid_cell(
    shares: np.ndarray, rate: np.ndarray, law: tuple, i: int, add: bool, medium: np.ndarray
) -> None:
    (per_rate, constant, capacity), share = law, at(shares, 0, i)
    _put_or_add(medium, ROOT_OF_PLASTIC, i, add, share * capacity * per_rate * at(rate, 0, i))
    _put_or_add(medium, CONSTANT, i, add, share * capacity * constant)
    _put_or_add(medium, SHARE, i, add, share)
    _put_or_add(medium, CAPACITY, i, add, share * capacity)


# pythran export add_solid(float64[:,:] order(C), float64[:,:] order(C), (float, float, float), (int64[:], int, (int, int, int)), bool, float64[:,:] order(C))
def add_solid(
    shares: np.ndarray, rate: np.ndarray, law: tuple, layout: tuple, add: bool, medium: np.ndarray
) -> None:
    """Put a solid's part in a medium, or add it, before any root is taken.

    The `law` is its diffusivity for each unit of plastic rate, its constant one, and its capacity.
    """
    rows, n, _ = layout
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        start = rows[r]
        if add:
            # omp simd
            for k in range(n):
                _solid_cell(shares, rate, law, start + k, True, medium)
        else:
            # omp simd
            for k in range(n):
                _solid_cell(shares, rate, law, start + k, False, medium)


def _on_mixed_link(medium: np.ndarray, i: int, j: int, has_constant: bool) -> float:
    near, far = clip(at(medium, CONSTANT, i), 0.0, np.inf), clip(at(medium, CONSTANT, j), 0.0, np.inf)
    in_series = 2.0 * near * far / (near + far + TINY) if has_constant else 0.0
    conductivity = _on_link(at(medium, ROOT_OF_PLASTIC, i), at(medium, ROOT_OF_PLASTIC, j), (1.0, in_series))
    own, other = at(medium, SHARE, i), at(medium, SHARE, j)
    open_share = own if own < other else other
    return conductivity * open_share if open_share > 0.0 else 0.0


def _mixed_link_cell(
    f: np.ndarray, medium: np.ndarray, i: int, reach: int, weights: tuple, has_constant: bool, out: np.ndarray
) -> None:
    ahead = _on_mixed_link(medium, i, i + reach, has_constant) * (at(f, 0, i + reach) - at(f, 0, i))
    behind = _on_mixed_link(medium, i, i - reach, has_constant) * (at(f, 0, i - reach) - at(f, 0, i))
    gain = (weights[0] * ahead + weights[1] * behind) / (at(medium, CAPACITY, i) + TINY)
    put(out, 0, i, at(out, 0, i) + gain)


def _graded_link_cell(
    f: np.ndarray, medium: np.ndarray, metrics: np.ndarray, i: int, link: tuple, out: np.ndarray
) -> None:
    reach, weight, first, second, span = link
    own = at(metrics, second, i)
    ahead, behind = at(metrics, second, i + span), at(metrics, second, i - span)
    common = 2.0 * weight * at(metrics, first, i) * own
    _mixed_link_cell(
        f, medium, i, reach, (common * ahead / (own + ahead), common * behind / (own + behind)), True, out
    )


def _along_mixed_link(
    f: np.ndarray, medium: np.ndarray, row: tuple, link: tuple, metrics: np.ndarray, out: np.ndarray
) -> None:
    (start, n, has_constant), (reach, weight, first, second) = row, link
    weights = (weight, weight)
    if metrics.size:
        # A second derivative along one axis spans the two centres, and a mixed one the cell.
        graded = (reach, weight, SCALES + first, SCALES + second, reach if first == second else 0)
        # omp simd
        for k in range(n):
            _graded_link_cell(f, medium, metrics, start + k, graded, out)
    elif has_constant:
        # omp simd
        for k in range(n):
            _mixed_link_cell(f, medium, start + k, reach, weights, True, out)
    else:  # It saves most of the divisions.
        # omp simd
        for k in range(n):
            _mixed_link_cell(f, medium, start + k, reach, weights, False, out)


# pythran export along_mixed_links(float64[:,:] order(C), float64[:,:] order(C), (int64[:], int, (int, int, int)), (int64[:], float64[:]), (int64[:,:] order(C), float64[:,:] order(C)), (float, float), float64[:,:] order(C))
def along_mixed_links(
    f: np.ndarray,
    medium: np.ndarray,
    layout: tuple,
    links: tuple,
    grading: tuple,
    keep: tuple,
    out: np.ndarray,
) -> None:
    """The same where cells differ. It conserves capacity × f. A link is as open as its cells' lesser share.

    The `grading` is the two axes of the derivative that each link serves, and the cells' metrics.
    """
    rows, n, _ = layout
    (reaches, weights), (axes, metrics) = links, grading
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        _keep_row(f, rows[r], n, keep, out)
        # Nothing passes in series through a cell that has none.
        row = (rows[r], n, row_max(medium, CONSTANT, rows[r], n) > 0.0)
        for k in range(len(reaches)):
            link = (reaches[k], weights[k], axes[k, 0], axes[k, 1])
            _along_mixed_link(f, medium, row, link, metrics, out)


def _midway_cell(
    start: np.ndarray, end: np.ndarray, p: int, share: float, inflow: np.ndarray, i: int
) -> None:
    put(inflow, 0, i, 0.5 * (at(start, 0, p) + at(end, 0, p)) + share * at(inflow, 0, i))


# pythran export midway(float64[:,:] order(C), float64[:,:] order(C), (int64[:], int, (int, int, int)), float, float64[:,:] order(C))
def midway(start: np.ndarray, end: np.ndarray, layout: tuple, share: float, inflow: np.ndarray) -> None:
    """Replace the field `inflow` by a share of itself, plus the mean of the packed `start` and `end`."""
    rows, n, _ = layout
    # omp parallel for schedule(static)
    for r in range(len(rows)):
        first = rows[r]
        # omp simd
        for k in range(n):
            _midway_cell(start, end, r * n + k, share, inflow, first + k)
