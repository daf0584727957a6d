"""The bases that a lab really measures, when each pulse turns by (1 + e) theta in place of theta.

The over-rotation e of a transition is the sum of one that all transitions share, as from the
power of a common source, and one of its own. Those are the `errors`, the shared one first.

Let a site's pulses multiply to U, and let V_p be the product of those after pulse p, which is
exp(-i (1 + e) theta G / 2). A change of e then changes U by K U, with the sum over its pulses

    K = sum_p V_p (-i theta G / 2) V_p^dagger,

and changes the probability of outcome m by 2 Re <m| K U rho U^dagger |m>.

In the same way, a jump L during pulse p acts on U rho U^dagger as L_p = V_p L V_p^dagger.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.measurements.measurement import Kind, Measurement
from qudit_tomo.measurements.products import SiteBases
from qudit_tomo.measurements.projectors import Projectors
from qudit_tomo.measurements.pulses import Pulse, pulses_for, sites_of

# The standard deviations of the Gaussian prior on the shared error, and on each transition's own,
# until the counts have said more.
FIRST_WIDTHS = 0.03, 0.02
# The limit on settings x transitions x levels^2, at which a fit takes minutes.
MAX_WORK = 2**24

# A site, and its two levels.
Transition = tuple[int, int, int]


def objection_to_pulses(parts: Sequence[Measurement], dims: Sequence[int]) -> str | None:
    """Say why the errors of these settings' pulses cannot be fitted, or give None."""
    if kinds := {part.asked.kind for part in parts} & {Kind.DYNAMIC, Kind.SPARSE, Kind.POVMS}:
        return f"Pulse errors are not fitted for settings of the kind {kinds.pop().value!r}."
    work = sum(
        part.settings * sum(size - 1 for size in sites_of(part, dims)) * part.size**2
        for part in parts
    )
    if work > MAX_WORK:
        return (
            f"Pulse errors are fitted up to {MAX_WORK:,} for settings x transitions x levels^2, "
            f"and this plan has {work:,}."
        )
    return None


class PlayedPulses:
    """The pulses of those `parts` that have a coupling, on sites with the levels `dims`.

    Attributes:
        transitions: Those that some pulse drives, in rising order.
        parts: For each part that has pulses, by its place in the plan, its settings as played.
    """

    def __init__(self, parts: Sequence[Measurement], dims: Sequence[int]) -> None:
        driven = {
            place: pulses_for([part.asked], dims, part.coupling)
            for place, part in enumerate(parts)
            if part.coupling is not None
        }
        pulses = (pulse for settings in driven.values() for own in settings for pulse in own)
        self.transitions: list[Transition] = sorted({pulse[:3] for pulse in pulses})
        numbers = {transition: k for k, transition in enumerate(self.transitions, 1)}
        self.parts = {
            place: PlayedPart(parts[place], sites_of(parts[place], dims), settings, numbers)
            for place, settings in driven.items()
            if any(settings)
        }

    @property
    def size(self) -> int:
        """How many `errors` there are."""
        return len(self.transitions) + bool(self.transitions)

    @property
    def decays(self) -> float:
        """The mean of `PlayedPart.decays` over all the settings that have pulses."""
        return float(np.concatenate([part.decays for part in self.parts.values()]).mean())


def prior_widths(size: int, widths: Iterable[float] = FIRST_WIDTHS) -> Array:
    """Give the prior's standard deviation for each of that many `errors`."""
    shared, own = widths
    return np.where(np.arange(size), own, shared)


class PlayedPart:
    """The settings of one part. Setting s plays `trains[i][choices[s, i]]` on site i."""

    def __init__(
        self,
        part: Measurement,
        dims: tuple[int, ...],
        settings: Sequence[Sequence[Pulse]],
        numbers: dict[Transition, int],
    ) -> None:
        self.part, self.dims, self.trains, choices = part, dims, [], []
        for site, levels in enumerate(dims):
            each = [tuple(pulse for pulse in own if pulse.site == site) for own in settings]
            places = {pulses: place for place, pulses in enumerate(dict.fromkeys(each))}
            self.trains.append([_Train(pulses, levels, numbers) for pulses in places])
            choices.append([places[pulses] for pulses in each])
        self.choices = np.transpose(choices)

    @property
    def decays(self) -> Array:
        """How often each setting would lower a level, for even populations and a unit chance."""
        each = [np.array([train.decays for train in own]) for own in self.trains]
        return np.asarray(sum(map(np.take, each, self.choices.T)))

    def at(self, errors: Array) -> TurnedPart:
        return TurnedPart(self, errors)


class TurnedPart:
    """The settings of one part under given `errors`."""

    def __init__(self, played: PlayedPart, errors: Array) -> None:
        self._played, self._errors = played, errors
        self._products = [[train.product(errors) for train in own] for own in played.trains]
        bras = tuple(np.array([unitary for unitary, _ in own]) for own in self._products)
        self.bases = SiteBases(played.part.size, played.choices, bras)

    @cached_property
    def measurement(self) -> Measurement:
        """What takes the part's place: whole bases, or the first vector of each."""
        if not isinstance(part := self._played.part, Projectors):
            return self.bases
        first = np.eye(part.size, dtype=complex)
        return replace(part, vectors=self.bases.forward(first)[..., 0].T.conj())

    def slopes(self, vectors: Array) -> Array:
        """Differentiate each probability by each error, for rho = sum_v |v><v| over the rows v.

        The result has the shape (errors, settings, pieces).
        """
        slopes = np.zeros((len(self._errors), len(self._played.choices), self.bases.size))
        for train, columns, rows, blocks in self._blocks(vectors):
            own = 2 * np.einsum("kij,aibj->kaib", train.generators(columns), blocks).real
            slopes[np.ix_(train.driven, rows)] += own.reshape(len(own), len(rows), -1)
        slopes[0] = slopes.sum(axis=0)
        return slopes[..., : self._played.part.pieces]

    def decay_slopes(self, vectors: Array) -> Array:
        """Do so by the chance that level 1 decays in a pi pulse, shape (settings, pieces)."""
        slopes = np.zeros((len(self._played.choices), self.bases.size))
        for train, _, rows, blocks in self._blocks(vectors):
            own = np.einsum("mij,aibj->amb", train.dissipator(self._errors), blocks).real
            slopes[rows] += own.reshape(len(rows), -1)
        return slopes[:, : self._played.part.pieces]

    def _blocks(self, vectors: Array) -> Iterator[tuple[_Train, Array, Array, Array]]:
        """Yield each train with its columns, the settings that play it, and their blocks.

        Those are <j|U rho U^dagger|i> on its site, for each digit a and b of the other sites.
        """
        played, amplitudes = self._played, self.bases.forward(vectors)
        for site, (trains, products) in enumerate(zip(played.trains, self._products, strict=True)):
            shape = -1, played.dims[site], math.prod(played.dims[site + 1 :])
            for place, (train, (_, columns)) in enumerate(zip(trains, products, strict=True)):
                if len(train.driven):
                    rows = np.flatnonzero(played.choices[:, site] == place)
                    split = amplitudes[:, rows].reshape(len(vectors), *shape)
                    yield train, columns, rows, np.einsum("vajb,vaib->aibj", split, split.conj())


class _Train:
    """The pulses of one setting on one site. `driven` lists their transitions' places in errors."""

    def __init__(self, pulses: Sequence[Pulse], levels: int, numbers: dict[Transition, int]):
        self._levels = levels
        self._pairs = [slice(p.first, p.second + 1, p.second - p.first) for p in pulses]
        self._numbers = np.array([numbers[pulse[:3]] for pulse in pulses], int)
        self._halves = np.array([pulse.theta / 2 for pulse in pulses])[:, None, None]
        phasors = np.exp(1j * np.array([pulse.phi for pulse in pulses]))
        # -i G for each pulse.
        self._axes = np.zeros((len(pulses), 2, 2), complex)
        self._axes[:, 0, 1], self._axes[:, 1, 0] = -1j * phasors.conj(), -1j * phasors
        self.driven = np.unique(self._numbers)

    def _backwards(self, errors: Array, later: Array) -> Iterator[int]:
        """Yield each p from the last, while `later` goes from the identity through V_p to U."""
        angles = self._halves * (1 + errors[0] + errors[self._numbers, None, None])
        rotations = np.cos(angles) * np.eye(2) + np.sin(angles) * self._axes
        for step in reversed(range(len(rotations))):
            yield step
            later[:, self._pairs[step]] = later[:, self._pairs[step]] @ rotations[step]

    def product(self, errors: Array) -> tuple[Array, Array]:
        """Give U, and the two columns of each V_p that its pulse acts on, shape (pulses, d, 2)."""
        later = np.eye(self._levels, dtype=complex)
        columns = np.empty((len(self._pairs), self._levels, 2), complex)
        for step in self._backwards(errors, later):
            columns[step] = later[:, self._pairs[step]]
        return later, columns

    def dissipator(self, errors: Array) -> Array:
        """Give D, shape (d, d, d), by which decay changes outcome m by Re sum D[m, i, j] <j|rho|i>.

        The jump L lowers level k at the rate k theta / pi, and the change is that of Lindblad's
        equation: sum_p <m| L_p rho L_p^dagger - L_p^dagger L_p rho |m>.
        """
        later, levels = np.eye(self._levels, dtype=complex), np.arange(self._levels)
        jumps = np.empty((self._levels, len(self._pairs), self._levels), complex)
        for step in self._backwards(errors, later):
            rates = levels[1:] * abs(2 * self._halves[step, 0, 0]) / np.pi
            jumps[:, step] = later[:, :-1] * np.sqrt(rates) @ later[:, 1:].conj().T
        tensor = jumps.conj().swapaxes(1, 2) @ jumps
        tensor[levels, levels] -= tensor.sum(axis=0)
        return np.asarray(tensor)

    @property
    def decays(self) -> float:
        """The sum of its angles, in pi pulses, times the mean level."""
        return float(abs(self._halves).sum() / np.pi * (self._levels - 1))

    def generators(self, columns: Array) -> Array:
        """Give K for each transition that is `driven`, shape (transitions, d, d)."""
        each = columns @ (self._halves * self._axes) @ columns.conj().swapaxes(1, 2)
        return np.tensordot(self.driven[:, None] == self._numbers, each, 1)
