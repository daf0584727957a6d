"""`Plan`: what to measure, and the ways to say it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qudit_tomo.core import checks
from qudit_tomo.core.advice import option, refusal, worded
from qudit_tomo.core.register import checked_dims
from qudit_tomo.data.plan_data import PlanData, levels_holding
from qudit_tomo.measurements import ComputationalBasis, Kind, Measurement, angles, given
from qudit_tomo.measurements.chain import chain_bases
from qudit_tomo.measurements.equator import default_sparse_bases
from qudit_tomo.measurements.gate_design import gate_bases
from qudit_tomo.measurements.inputs import checked_repeats
from qudit_tomo.measurements.povms import Povms
from qudit_tomo.measurements.schemes import SCHEMES, adapted_bases, checked_size, scheme_bases
from qudit_tomo.measurements.unbiased import unbiased_kets
from qudit_tomo.states.parsing import pure_vector

__all__ = ["SCHEMES", "Plan", "check_plan", "check_state_plan"]


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Plan(PlanData):
    """The settings in which a state is to be measured.

    Args:
        dimension: Number of levels, from 2 to 2^24; or the levels of each qudit of a register,
            ordered as the factors of `numpy.kron`.
        bases: Number of bases, the computational one included. It comes first.
        scheme: "tree" (one circuit per basis), "dynamic" (the same statistics by feed-forward) or
            "local" (for each basis, as many circuits as sites, and no gate between sites).
            "sparse" is for a state with few terms on up to 150 qubits (one circuit per basis).
            "chain" is for a shallow circuit on a line of as many (three circuits per basis).
            "bitwise" is the tree of all the qubits that hold the levels, which takes fewer gates.
        phases: The paper's phase for each further basis. It also sets `bases`.
        weights: The paper's a, one for all bases or one for each. It needs `phases`.
        encoded: Whether each qudit is held by a group of qubits, the fewest that will do. The
            settings and the outcomes are then those of the qubits.

    Attributes:
        dimension: The number of levels of the state.
        dims: The levels of each site. Their product is `dimension`.
        parts: The measurements, in the order of their settings.
        encoded: Whether it has several qudits, which are held by groups of qubits.

    Examples:
        >>> Plan(5).labels
        ('Z', 'B1', 'B2')
        >>> plan = Plan((3, 5), scheme="local")
        >>> plan.dimension, plan.labels
        (15, ('Z', 'B1a', 'B1b', 'B2a', 'B2b'))
    """

    def __init__(
        self,
        dimension: int | Sequence[int],
        *,
        bases: int = 3,
        scheme: str = "tree",
        phases: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        encoded: bool = False,
    ) -> None:
        if scheme in (Kind.SPARSE, Kind.CHAIN):
            if phases is not None or weights is not None:
                raise refusal(
                    f"{option('scheme', scheme)} has its own angles; leave out phases and weights."
                )
            bases_of = default_sparse_bases if scheme == Kind.SPARSE else chain_bases
            parts: Sequence[Measurement] = bases_of(dimension, bases)
            self._fill(parts[0].size, parts, None)
        else:
            levels, dims, bases = checked_size(dimension, bases)
            size, sites = (levels_holding(dims or [levels]), None) if encoded else (levels, dims)
            parts = scheme_bases(size, sites, bases, scheme, phases, weights)
            self._fill(levels, parts, dims, encoded)

    @classmethod
    def random(
        cls, dimension: int | Sequence[int], *, bases: int = 3, seed: int | None = None
    ) -> Plan:
        """Draw a tree with random angles at every node: the paper's Gram-Schmidt construction.

        `dimension` and `bases` are as for `Plan`, and `seed` fixes the draw.

        Examples:
            >>> Plan.random(5, seed=1) == Plan.random(5, seed=1)
            True
        """
        levels, dims, bases = checked_size(dimension, bases)
        rng = np.random.default_rng(checks.check_seed(seed))
        trees = [angles.random_tree(levels, rng) for _ in range(bases - 1)]
        return cls.from_parts(levels, [ComputationalBasis(levels), *trees], dims)

    @classmethod
    def for_state(
        cls,
        guess: ArrayLike,
        *,
        bases: int = 3,
        dims: Sequence[int] | None = None,
        encoded: bool = False,
    ) -> Plan:
        """Make the tree bases that are most informative for states near the pure state `guess`.

        `dims` has the levels of each site. With `encoded`, the trees follow the bits of the qubits
        that hold them.

        Examples:
            >>> Plan.for_state([1, 1j, 0], bases=4)
            Plan(dimension=3, bases=4, scheme='tree')
        """
        vector = pure_vector(guess, "guess")
        levels, _, bases = checked_size(len(vector), bases)
        size = (
            levels_holding([levels] if dims is None else checked_dims(dims)) if encoded else levels
        )
        plain = cls.from_parts(levels, [ComputationalBasis(size)], dims, encoded=encoded)
        parts = adapted_bases(vector, plain.register, size, bases)
        return cls.from_parts(levels, parts, dims, encoded=encoded)

    @classmethod
    def for_gate(
        cls,
        dimension: int | Sequence[int],
        *,
        repeats: Sequence[int] = (1,),
        guess: ArrayLike | None = None,
        encoded: bool = False,
    ) -> Plan:
        """Make the settings for a nearly unitary gate, each a product input and a product basis.

        Args:
            dimension: The levels of the gate, up to 16, or those of each site. A power of two is
                taken for qubits, so one qudit of 4 levels is `(4,)`.
            repeats: How often the gate acts in a setting. Each number gets settings of its own.
            guess: The intended unitary. Half the bases are then suited to it, which gives a better
                fidelity. They still find any other gate.
            encoded: Whether each qudit is held by a group of qubits.

        Examples:
            >>> Plan.for_gate(4), Plan.for_gate((2, 2), repeats=(1, 5, 17)).bases
            (Plan(dimension=4, bases=24, scheme='gate'), 48)
        """
        levels, sites, _ = checked_size(dimension, 3)
        is_qubits = np.ndim(dimension) == 0 and levels.bit_count() == 1
        dims = (2,) * (levels.bit_length() - 1) if is_qubits else sites or (levels,)
        unitary = None if guess is None else given.checked_unitary("guess", guess, levels)
        part = gate_bases(dims, checked_repeats(repeats), encoded and len(dims) > 1, unitary)
        return cls.from_parts(levels, [part], dims, encoded=encoded)

    @classmethod
    def from_matrices(
        cls,
        matrices: ArrayLike,
        *,
        labels: Iterable[str] | None = None,
        dims: Sequence[int] | None = None,
        inputs: ArrayLike | None = None,
        repeats: int | Sequence[int] = 1,
    ) -> Plan:
        """Make a plan of any orthonormal bases.

        Args:
            matrices: d x d matrices, with the vectors as columns. One that was rounded, to three
                decimals or more, is replaced by the nearest unitary.
            labels: Your own name for each basis.
            dims: The levels of each site, if the state has several.
            inputs: For a gate, the state vector that goes in before each basis.
            repeats: How often that gate acts: one number, or one for each basis.

        Examples:
            >>> matrices = [[[1, 0], [0, 1]], [[0.6, 0.8], [0.8, -0.6]]]
            >>> Plan.from_matrices(matrices, labels=["in", "out"])
            Plan(dimension=2, bases=2, scheme='matrices')
        """
        parts = given.bases_from_matrices(matrices, labels)
        if inputs is not None:
            parts = given.with_inputs(parts, inputs, repeats)
        elif np.any(np.asarray(repeats) != 1):
            raise ValueError(f"repeats={repeats} is for a gate; give its inputs too.")
        return cls.from_parts(parts[0].size, parts, dims)

    @classmethod
    def from_local_bases(cls, unitaries: Any, *, labels: Iterable[str] | None = None) -> Plan:
        """Make a plan whose settings read each site in a basis of its own, on up to 150 qubits.

        Args:
            unitaries: `unitaries[setting][site]` is a matrix with the vectors as columns, as for
                `from_matrices`. Site 0 is the first factor of `numpy.kron`.
            labels: Your own name for each setting. The default is S1, S2, ...

        Examples:
            >>> plain, tilted = [[1, 0], [0, 1]], [[0.6, 0.8], [0.8, -0.6]]
            >>> Plan.from_local_bases([[plain, plain], [plain, tilted]])
            Plan(dimension=4, bases=2, scheme='products')
        """
        part = given.bases_from_sites(unitaries, labels)
        return cls.from_parts(part.size, [part], part.dims)

    @classmethod
    def mutually_unbiased(cls, dimension: int | Sequence[int], bases: int | None = None) -> Plan:
        """Make a plan of mutually unbiased bases, the computational one first.

        Args:
            dimension: The levels of one qudit, up to 256; or a pair (d, d). The second site of a
                pair is read in the conjugate bases, in which sum_k |k k> always gives equal digits.
            bases: How many. None takes all that are known, which are d + 1 for a power of a prime.

        Examples:
            >>> Plan.mutually_unbiased((5, 5)).bases, Plan.mutually_unbiased(6).bases
            (6, 3)
        """
        if np.ndim(dimension) == 0:
            return cls.from_matrices(unbiased_kets(dimension, bases))
        if len(dims := checked_dims(dimension)) != 2 or dims[0] != dims[1]:
            raise ValueError(f"dimension must be a number or a pair (d, d), got {dims}.")
        return cls.from_local_bases([(k, k.conj()) for k in unbiased_kets(dims[0], bases)])

    @classmethod
    def from_projectors(
        cls,
        vectors: ArrayLike,
        *,
        labels: Iterable[str] | None = None,
        dims: Sequence[int] | None = None,
    ) -> Plan:
        """Make a plan of vectors that are measured one at a time, and need not form bases.

        Each is a setting with one count. All share one rate, which is fitted.

        Args:
            vectors: The kets, one in each row. They are normalised.
            labels: Your own name for each. The default is P1, P2, ...
            dims: The levels of each site, if the state has several.

        Examples:
            >>> Plan.from_projectors([[1, 0], [0, 1], [1, 1], [1, 1j]]).labels
            ('P1', 'P2', 'P3', 'P4')
        """
        part = given.projectors_from_vectors(vectors, labels)
        return cls.from_parts(part.size, [part], dims)

    @classmethod
    def from_povms(
        cls,
        elements: Any,
        *,
        labels: Iterable[str] | None = None,
        dims: Sequence[int] | None = None,
    ) -> Plan:
        """Make a plan of any positive matrices, such as displaced parities.

        The elements of a setting may sum to less than the identity. Its rate is then fitted, and
        settings of one element share one rate, unless the counts have `trials`.

        Args:
            elements: `elements[setting][outcome]` is the matrix E of the probability tr(E rho).
            labels: Your own name for each setting. The default is M1, M2, ...
            dims: The levels of each site, if the state has several.

        Examples:
            >>> Plan.from_povms([[np.diag([0.9, 0.2]), np.diag([0.1, 0.8])]])
            Plan(dimension=2, bases=1, scheme='povms')
        """
        part = Povms.checked(elements, labels)
        return cls.from_parts(part.size, [part], dims)

    @classmethod
    def from_labels(cls, labels: Iterable[str], *, right_circular: str = "H+iV") -> Plan:
        """Make a plan of Pauli settings or polarisation projectors, from their letters.

        The leftmost letter is the first factor of `numpy.kron`, the most significant digit.

        Args:
            labels: Words of X, Y and Z, each a basis of up to 150 qubits with outcome 0 for +1; or
                words of H, V, D, A, R and L, each one projector. H is level 0, D is H + V and A is
                H - V.
            right_circular: What R is, "H+iV" or "H-iV"; L is the other. Labs differ, and the
                wrong choice gives the complex conjugate of the state.

        Examples:
            >>> Plan.from_labels(["XX", "XY", "ZZ"]).outcomes
            4
            >>> Plan.from_labels(["HV", "DR"]).outcomes
            1
        """
        part = given.measurement_from_labels(labels, right_circular)
        return cls.from_parts(part.size, [part], (2,) * (part.size.bit_length() - 1))


def check_plan(plan: Any) -> Plan:
    if not isinstance(plan, Plan):
        raise TypeError(f"Expected a Plan, got {type(plan).__name__}; make one with Plan(d).")
    return plan


def check_state_plan(plan: Plan) -> None:
    """Refuse the plan of a gate, whose settings each see another state."""
    if plan.is_gate:
        raise refusal(
            "These settings have inputs, so they measure a gate and not one state; use "
            f"{worded('run_gate or estimate_gate', 'qudit-tomo gate, or estimate with --target')}."
        )
