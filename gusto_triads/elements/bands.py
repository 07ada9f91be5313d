"""Fourier transforms of a periodic lattice that is shared among ranks, none of which holds it all."""

from typing import Any, NamedTuple

import numpy as np
import scipy.fft

from gusto_triads.support.types import Array


class Bands(NamedTuple):
    """Each rank holds a band of the rows of `[..., j, i]`, and of the columns of its spectrum `[..., l, k]`.

    Every method is collective. With no communicator, the one band is the whole.
    """

    comm: Any = None

    def starts(self, count: int) -> Array:
        """Of each rank's band, and then the end. Any empty bands come last."""
        ranks = np.arange(self.comm.size + 1 if self.comm else 2)
        size, longer = divmod(count, ranks[-1])
        return ranks * size + np.minimum(ranks, longer)

    def own(self, count: int) -> range:
        rank = self.comm.rank if self.comm else 0
        return range(*self.starts(count)[rank : rank + 2])

    def _transposed(self, values: Array, split: int, joined: int) -> Array:
        if not self.comm:
            return values
        parts = np.split(values, self.starts(values.shape[split])[1:-1], axis=split)
        return np.concatenate(self.comm.alltoall(parts), axis=joined)

    def spectrum(self, values: Array, columns: int) -> Array:
        """Of a real field, for the first so many k, with l in the FFT's order."""
        return scipy.fft.fft(self._transposed(scipy.fft.rfft(values)[..., :columns], -1, -2), axis=-2)

    def values(self, spectrum: Array) -> Array:
        """Undo `spectrum`."""
        return scipy.fft.irfft(self._transposed(scipy.fft.ifft(spectrum, axis=-2), -2, -1), spectrum.shape[-2])

    def rolled(self, values: Array, shift: int) -> Array:
        """By one row, up or down."""
        rolled = np.roll(values, shift, axis=-2)
        if self.comm and values.size:
            rank, busy, row = self.comm.rank, min(self.comm.size, values.shape[-1]), min(shift, 0)
            neighbours = {"dest": (rank + shift) % busy, "source": (rank - shift) % busy}
            rolled[..., row, :] = self.comm.sendrecv(rolled[..., row, :], **neighbours)
        return rolled

    def joined(self, part: Array, axis: int) -> Array:
        """Whole on the first rank, and empty on the others."""
        if not self.comm:
            return part
        return np.concatenate(self.comm.gather(part) or [part.take([], axis)], axis)

    def total(self, part: Any) -> Any:
        return self.comm.allreduce(part) if self.comm else part

    def largest(self, part: Array) -> Array:
        return self.comm.allreduce(part, np.maximum) if self.comm else part


WHOLE = Bands()
