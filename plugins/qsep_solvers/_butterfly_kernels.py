"""Fourier transforms within planes, for lengths with no prime factor above 5."""

import numpy as np

from qsep.indexing import at
from qsep_solvers._short_transforms import both, length_of, transform
from qsep_solvers._tiles import (
    LANES,
    QUAD,
    QUADS,
    braid,
    complex_at,
    gather,
    imag_of,
    lines_of,
    mode_and_mirror,
    new_tile,
    put_complex,
    quads_of,
    scatter,
    share_of,
    tiles_for,
    unbraid,
)


def _separate_cell(tile: np.ndarray, i: int, j: int, modes: np.ndarray, k: int) -> None:
    even, odd = both(complex_at(tile, i), complex_at(tile, j))
    put_complex(modes, 0, k, (even[0], odd[1]))
    put_complex(modes, 1, k, (even[1], -odd[0]))


def _unite_cell(modes: np.ndarray, k: int, tile: np.ndarray, i: int, j: int) -> None:
    a, b = complex_at(modes, k), (at(modes, 1, k), at(modes, 1, k + imag_of(modes)))
    put_complex(tile, 0, j, (a[0] + b[1], b[0] - a[1]))
    put_complex(tile, 0, i, (a[0] - b[1], b[0] + a[1]))


def _separate(tile: np.ndarray, places: np.ndarray, modes: np.ndarray) -> None:
    """Twice the modes of each lane's two real lines."""
    for k in range((len(places) + 1) // 2):
        i, j = mode_and_mirror(places, k)
        # omp simd
        for lane in range(LANES):
            _separate_cell(tile, i + lane, j + lane, modes, LANES * k + lane)


def _unite(modes: np.ndarray, places: np.ndarray, tile: np.ndarray) -> None:
    for k in range((len(places) + 1) // 2):
        i, j = mode_and_mirror(places, k)
        # omp simd
        for lane in range(LANES):
            _unite_cell(modes, LANES * k + lane, tile, i + lane, j + lane)


def _along_rows(
    memory: np.ndarray,
    c: int,
    starts: np.ndarray,
    imag: int,
    plan: tuple,
    forward: bool,
    tile: np.ndarray,
    modes: np.ndarray,
) -> None:
    """Between real rows and their modes, which are in order. What pads those becomes zero."""
    n = length_of(plan)
    for number in range(tiles_for(len(starts)) if n else 0):
        for part in range(2 if forward else 4):
            lines = lines_of(starts, number, part % 2)
            if forward:
                braid(memory, c, lines, (0, n), tile, (0, part))
            else:
                braid(memory, c, lines, (part // 2 * imag, imag), modes, (part % 2, part // 2))
        if not forward:
            _unite(modes, plan[2], tile)
        transform(tile, 0, plan, forward)
        if forward:
            _separate(tile, plan[2], modes)
        for part in range(4 if forward else 2):
            lines = lines_of(starts, number, part % 2)
            if forward:
                unbraid(modes, (part % 2, part // 2), memory, c, lines, (part // 2 * imag, imag))
            else:
                unbraid(tile, (0, part), memory, c, lines, (0, n))


def _across_rows(
    memory: np.ndarray, c: int, starts: np.ndarray, steps: tuple, plan: tuple, forward: bool, tile: np.ndarray
) -> None:
    """Along the middle axis of the planes that have these `starts`."""
    (step, imag), n = steps, length_of(plan)
    in_a_row = imag // QUAD
    for number in range((len(starts) * in_a_row + QUADS - 1) // QUADS if n > 1 else 0):
        quads = quads_of(starts, in_a_row, number)
        gather(memory, c, quads, (step, imag, n), tile, 0)
        transform(tile, 0, plan, forward)
        scatter(tile, 0, memory, c, quads, (step, imag, n))


def _batches(memory: np.ndarray, layout: tuple, batch: int, plans: tuple, forward: bool, jobs: range) -> None:
    first, plane_step, step, imag, planes, lines = layout
    tile, modes = (
        new_tile(1, max(length_of(plans[0]), length_of(plans[1])), memory),
        new_tile(2, imag, memory),
    )
    for job in jobs:
        c, low = job % memory.shape[0], job // memory.shape[0] * batch
        starts = first + plane_step * np.arange(low, min(low + batch, planes))
        rows = np.empty(len(starts) * lines, np.int64)
        for plane in range(len(starts)):
            for line in range(lines):
                rows[plane * lines + line] = starts[plane] + line * step
        for stage in range(2):
            if (stage == 0) == forward:
                _along_rows(memory, c, rows, imag, plans[0], forward, tile, modes)
            else:
                _across_rows(memory, c, starts, (step, imag), plans[1], forward, tile)


# pythran export within_planes(real[:,:] order(C), (int, int, int, int, int, int), int, ((int64[:,:] order(C), real[:,:] order(C), int64[:]), (int64[:,:] order(C), real[:,:] order(C), int64[:])), bool, int)
def within_planes(
    memory: np.ndarray, layout: tuple, batch: int, plans: tuple, forward: bool, threads: int
) -> None:
    """Along the fast and the middle axis, unless its plan is empty, for a `batch` of planes at a time.

    The `layout` is a pencil's. There and back multiplies by twice the fast length, and by the middle one.
    """
    jobs = (layout[4] + batch - 1) // batch * memory.shape[0]
    # omp parallel for schedule(static)
    for thread in range(threads):
        _batches(
            memory,
            layout,
            batch,
            plans,
            forward,
            share_of(jobs, thread, threads),
        )
