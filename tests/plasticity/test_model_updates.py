"""One step of each model, on cells that no run has to produce, against scalar arithmetic."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

import qsep
from helpers import S_Y, SHEAR_MODULUS, T_S
from qsep_plasticity import DruckerPrager, FreeVolume, Perzyna, Stz, StzHinkle
from random_cells import make_cells

TWICE_SHEAR = 2 * SHEAR_MODULUS


def strain_along_deviator(cells):
    deviator, stress = cells.deviator()
    strain = np.array([0.5, 0.5, 0.5, 1, 1, 1]) @ (cells.plastic_strain * deviator) / stress
    np.testing.assert_allclose(cells.plastic_strain, deviator / stress * strain, atol=1e-12 * strain.max())
    return strain


def stz_rate(s, chi, volume=300e-30):
    bias = volume * 0.3 * s / (1.380649e-23 * 400)
    return math.exp(-21000 / chi - 8000 / 400) * math.cosh(bias) * max(1 - S_Y / s, 0) / 1e-13


def heated(chi, strain, stress):
    return 900 - (900 - chi) * math.exp(-2 * strain * stress / (S_Y * 0.4))


def implicit_stz(trial, chi, last_rate, step, volume):
    if trial <= S_Y:
        return 0.0, chi
    predicted = min(last_rate * step, (trial - S_Y) / TWICE_SHEAR)
    midway = heated(chi, predicted / 2, trial - TWICE_SHEAR * predicted)
    stress = brentq(
        lambda s: s + TWICE_SHEAR * step * stz_rate(s, midway, volume) - trial, S_Y, trial, maxiter=999
    )
    strain = (trial - stress) / TWICE_SHEAR
    return strain, heated(chi, strain, stress)


def explicit_stz(start, chi, left):
    stress = start
    while left > 0 and (rate := stz_rate(stress, chi)):
        step = min(left, 0.002 * S_Y / (TWICE_SHEAR * rate))
        chi += step * 2 * rate * stress * (900 - chi) / (S_Y * 0.4)
        stress, left = stress - TWICE_SHEAR * rate * step, left - step
    return (start - stress) / TWICE_SHEAR, chi


@pytest.mark.parametrize("volume", [300e-30, 20e-30, 0.0])
@pytest.mark.parametrize("step", [T_S, 1000 * T_S, 1e7])
def test_implicit_stz_kernel(step, volume):
    """The first strip is below yield, the last is short, and the largest stresses need the bracket."""
    model, random = Stz(activation_volume=volume), np.random.default_rng(0)
    trial = S_Y * np.concatenate(
        [random.uniform(0.1, 1, 256), random.uniform(0.9, 1.6, 300), np.linspace(2, 5, 7)]
    )
    chi, last_rate = random.uniform(400, 1000, trial.size), 10 ** random.uniform(-6, 1, trial.size)
    cells = make_cells(model, trial, step, last_rate, chi=chi)
    model.relax(cells)
    expected = np.array([implicit_stz(*cell, step, volume) for cell in zip(trial, chi, last_rate)])
    np.testing.assert_allclose(strain_along_deviator(cells), expected[:, 0], rtol=1e-8, atol=1e-13)
    np.testing.assert_allclose(cells.state["chi"], expected[:, 1], rtol=1e-9)
    assert (cells.state["chi"] == chi)[trial < S_Y].all()


@pytest.mark.parametrize("update", [Stz.relax_explicitly, qsep.DeviatoricModel.relax_explicitly])
def test_explicit_stz_takes_the_published_sub_steps(update):
    random = np.random.default_rng(0)
    start = S_Y * np.concatenate([random.uniform(0.1, 1, 256), random.uniform(0.9, 1.7, 301)])
    chi = random.uniform(500, 850, start.size)
    cells = make_cells(Stz(), start, 200 * T_S, chi=chi)
    update(Stz(), cells)
    expected = np.array([explicit_stz(*cell, 200 * T_S) for cell in zip(start, chi)])
    assert expected[:, 0].max() * TWICE_SHEAR > 50 * 0.002 * S_Y
    np.testing.assert_allclose(strain_along_deviator(cells), expected[:, 0], rtol=1e-8, atol=1e-15)
    np.testing.assert_allclose(cells.state["chi"], expected[:, 1], rtol=1e-10)


@pytest.mark.parametrize("update", [Stz.relax, qsep.DeviatoricModel.relax])
def test_stz_survives_stresses_at_which_cosh_overflows(update):
    model = Stz(heat_capacity=1e30)
    cells = make_cells(model, S_Y * np.array([60.0, 300.0, 5000.0]), T_S)
    update(model, cells)
    strain = strain_along_deviator(cells)
    rates = [stz_rate(s, 600) for s in cells.deviator()[1] - TWICE_SHEAR * strain]
    np.testing.assert_allclose(rates, strain / T_S, rtol=1e-4)


@pytest.mark.parametrize("model", [Stz(), StzHinkle(), FreeVolume(), Perzyna(), DruckerPrager()])
@pytest.mark.parametrize("update", ["relax", "relax_explicitly"])
def test_nan_reaches_the_strain_of_its_own_cell_only(model, update):
    cells = make_cells(model, np.full(9, 1.1 * S_Y), 200 * T_S)
    cells.stress[4, 2] = next(iter(cells.state.values()))[5] = np.nan
    getattr(model, update)(cells)
    assert np.flatnonzero(np.isnan(cells.plastic_strain[5])).tolist() == [2, 5]


def test_a_subclass_of_stz_gets_its_own_flow_rule():
    class Frozen(Stz):
        def flow_rate(self, stress, state):
            return 0 * stress

    for update in (Frozen().relax, Frozen().relax_explicitly):
        update(cells := make_cells(Frozen(), [1.5 * S_Y], 1.0))
        assert not cells.plastic_strain.any()


@pytest.mark.parametrize("exponent", [0.1, 0.5, 1, 3])
@pytest.mark.parametrize("step", [1e-9, 1e-3, 1e3, 1e9])
def test_numpy_models_solve_backward_euler_however_stiff(step, exponent):
    model, random = Perzyna(exponent=exponent), np.random.default_rng(0)
    trial = S_Y * random.uniform(0.8, 3, 101)
    cells = make_cells(model, trial, step, random.uniform(0, 0.02, 101) / step)
    model.relax(cells)

    def excess(drop, over):
        return drop - TWICE_SHEAR * step * ((over - drop) / S_Y) ** (1 / exponent)

    drops = [brentq(excess, 0, over, (over,), maxiter=999) if over > 0 else 0 for over in trial - S_Y]
    np.testing.assert_allclose(TWICE_SHEAR * strain_along_deviator(cells), drops, rtol=1e-5, atol=1e-9 * S_Y)


@pytest.mark.parametrize("viscosity", [0.0, 1e9])
@pytest.mark.parametrize("hardening", [0.0, 5e9, -6e10])
def test_drucker_prager_returns_to_its_cone_or_apex(hardening, viscosity):
    model = DruckerPrager(friction=0.8, dilatancy=0.3, hardening=hardening, viscosity=viscosity)
    cells = make_cells(model, np.linspace(0.01, 2.5, 997) * S_Y, 0.1)
    model.relax(cells)
    swelling, strain = cells.plastic_strain[:3].sum(axis=0), cells.state["accumulated_strain"]
    cells.stress -= cells.material.stiffness @ cells.plastic_strain
    stress = cells.deviator()[1]
    over = stress + 0.8 * cells.stress[:3].mean(axis=0) - np.maximum(S_Y + hardening * strain, 0)
    apex, flows = stress < 1e-9 * S_Y, strain > 0
    assert apex.any() and (flows & ~apex).any() and not flows.all()
    assert (over[~flows] <= 0).all()
    opening = (swelling - 0.3 * 2 * strain) / (2 * 0.8)
    assert (opening[apex] > 0).all()
    np.testing.assert_allclose(over[flows], 2 * viscosity * (strain + opening)[flows] / 0.1, atol=1e-9 * S_Y)
    np.testing.assert_allclose(swelling[~apex], 0.3 * 2 * strain[~apex], atol=1e-15)
