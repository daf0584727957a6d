"""`Marginal`: the state of a few sites of a chain, and the others that the counts allow."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.core.subsystem import Subsystem
from qudit_tomo.estimators.chain.operators import ChainOperator
from qudit_tomo.estimators.chain.posterior import Posterior
from qudit_tomo.inference.error_model import ErrorModel

FORWARD, BACKWARD, NOISE, NOISE_SCATTER, OTHERS = range(1, 6)


def on_sites(part: Subsystem, shape: tuple[int, ...]) -> list[int]:
    """Give the places along the chain of some sites, their most significant digit first."""
    register, sites = part
    if register.sites == 1:
        return list(range(len(shape)))
    return [register.axis(site) for site in (sites[::-1] if register.little_endian else sites)]


@dataclass(frozen=True, eq=False)
class Marginal(ErrorModel):
    posterior: Posterior
    fitted: ChainOperator
    sites: Sequence[int]

    @cached_property
    def matrix(self) -> Array:
        return self.fitted.reduced(self.sites)

    @cached_property
    def _others(self) -> list[Array]:
        """The matrix of each of the posterior's chains, by their sort."""

        def each(rho: ChainOperator) -> Array:
            changes = (rho.reduced(self.sites, k) - self.matrix for k in range(len(rho.start)))
            return np.array([change.astype(np.complex64) for change in changes])

        return self.posterior.sorted_out(self.posterior.values(each))

    def _of(self, sort: int, count: int | None = None) -> Iterator[Array]:
        return (self.matrix + change for change in self._others[sort][:count])

    def scattered(self, count: int) -> Iterable[tuple[Array, Array]]:
        """Give the pairs, each also moved by amplitudes that the bonds may lack."""
        values, vectors = np.linalg.eigh(self.matrix)
        root, rng = vectors * np.sqrt(values.clip(0)), np.random.default_rng(0)
        size = (self.posterior.unresolved / len(self.fitted.arrays) / 32) ** 0.5
        for up, down in zip(self._of(FORWARD, count), self._of(BACKWARD, count), strict=True):
            moved = size * root @ rng.normal(size=(len(root), 2 * len(root))).view(complex)
            moved += moved.conj().T
            moved -= self.matrix * moved.trace()
            yield up + moved, down - moved

    def alternatives(self) -> Iterable[Array]:
        return self._of(OTHERS)

    def noise_draws(self, count: int) -> Iterable[Array]:
        return self._of(NOISE, count)

    def noise_scatter(self, count: int) -> Iterable[Array]:
        return self._of(NOISE_SCATTER, count)
