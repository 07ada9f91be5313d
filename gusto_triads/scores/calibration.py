"""A stepper's own linear turn, from its calibration, and a run's amplitudes with that turn taken out."""

from collections.abc import Iterable
from itertools import accumulate, pairwise

import numpy as np

from gusto_triads.runs.companions import interval_of
from gusto_triads.runs.runfile import Run, each_sigma, settings_of
from gusto_triads.support.types import Array

_REGULARISATION = 1e-6
_LEAST_VOLUME = 1e-3  # of three unit eigenvectors. Below it they hardly differ, as where waves are damped away


def fit_step(samples: Iterable[Array], intervals: int, mixing: bool = True) -> Array:
    """`Q[:, :, mode, mode]`, which takes each sample `[mode, :, :]` to the next, by weighted least squares.

    The weights fall smoothly to zero at both ends, which hides a multistep scheme's start and a mesh's other waves.
    Without `mixing`, each mode turns by itself.
    """
    shares = (np.arange(intervals) + 0.5) / intervals
    gram = cross = np.zeros(())
    for weight, (now, after) in zip(np.exp(-1 / (shares * (1 - shares))), pairwise(samples), strict=True):
        gram = gram + weight * np.einsum("alk,blk->lkab", now, now.conj())
        cross = cross + weight * np.einsum("alk,blk->lkab", after, now.conj())
    sizes, overlaps = (np.einsum("lkaa->lka", each) for each in (gram, cross))
    is_held = sizes.real > np.finfo(float).tiny
    alone = np.divide(overlaps, sizes, out=np.ones_like(overlaps), where=is_held)
    if not mixing:
        return alone[..., None] * np.eye(3)
    # Where the samples cannot tell the modes apart, this leans towards each mode's turning by itself.
    ridge = np.where(is_held.any(axis=-1), _REGULARISATION * sizes.sum(axis=-1), 1)[..., None, None] * np.eye(3)
    return (cross + ridge * alone[..., None]) @ np.linalg.inv(gram + ridge)


class Turn:
    """U: a calibration's Q with its eigenvalues on the unit circle, so that damping and growth remain errors."""

    def __init__(self, calibration: Run, highest: int) -> None:
        domain = settings_of(calibration).case.domain
        samples = (domain.within(sigma, highest) for sigma in each_sigma(calibration))
        # Where f varies, a step mixes many wavenumbers, and a fit of three modes would mistake the rest for those.
        step = fit_step(samples, len(calibration.times) - 1, mixing=domain.has_one_f)
        roots, vectors = np.linalg.eig(step)
        are_alike = abs(np.linalg.det(vectors)) < _LEAST_VOLUME
        roots[are_alike], vectors[are_alike] = np.einsum("lkaa->lka", step)[are_alike], np.eye(3)
        self._interval = interval_of(calibration.times)
        roots = roots.transpose(2, 0, 1).copy()
        self._turns_back = np.exp(-1j * np.angle(roots))
        self._factors = np.minimum(abs(roots), 1) * self._turns_back.conj()
        self._vectors, self._inverse = (each.transpose(2, 3, 0, 1).copy() for each in (vectors, np.linalg.inv(vectors)))

    def unwound(self, sigma: Array, times: Array) -> Array:
        """U⁻ʲ σ for samples `[time, mode, :, :]`, each j intervals from the start."""
        return self._applied(self._turns_back, sigma, times)

    def linear_flow(self, start: Array, times: Array) -> Array:
        """Qʲ σ(0): what is left of a start without the nonlinear terms, with any viscosity and mixing of modes."""
        return self._applied(self._factors, start, times)

    def _applied(self, factors: Array, sigma: Array, times: Array) -> Array:
        gaps = np.diff(np.rint(times / self._interval), prepend=0).astype(int).tolist()
        leaps = {gap: _power(factors, gap) for gap in set(gaps)}
        powers = np.array(list(accumulate((leaps[gap] for gap in gaps), np.multiply)))
        return _per_wave(self._vectors, powers * _per_wave(self._inverse, sigma))


def _power(factors: Array, exponent: int) -> Array:
    """By squaring, which is many times faster than NumPy's complex power."""
    if exponent < 2:
        return factors if exponent else np.ones_like(factors)
    return _power(factors * factors, exponent // 2) * _power(factors, exponent % 2)


def _per_wave(matrices: Array, sigma: Array) -> Array:
    total = matrices[:, 0] * sigma[:, :1]
    total += matrices[:, 1] * sigma[:, 1:2]
    total += matrices[:, 2] * sigma[:, 2:]
    return total
