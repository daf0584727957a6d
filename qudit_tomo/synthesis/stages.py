"""Any tree, and any unitary, as a sequence of uniformly controlled gates."""

from collections.abc import Iterator

import numpy as np

from qudit_tomo.core.arrays import Array
from qudit_tomo.measurements import TreeBasis
from qudit_tomo.synthesis.multiplexer import Stage, identity_blocks


def tree_stages(tree: TreeBasis) -> list[Stage]:
    """Make a stage per height. A tree that does not follow the bits is first routed onto them."""
    layout = tree.layout
    qubits = layout.heights
    heights = []
    for height, bras in enumerate(tree.rotations):
        blocks = identity_blocks(qubits)
        blocks[(1 << height) - 1 :: 1 << height] = np.moveaxis(bras, -1, 0)
        heights.append(Stage(height, blocks))
    if not layout.spare:
        return heights
    # Spreading the levels in their own order never makes two of them collide, and a cyclic shift
    # by whole pairs then brings them to their slots.
    levels, slots = np.arange(layout.size), np.arange(layout.width)
    spread = _routing(levels, np.minimum(2 * levels + 1, levels + layout.spare), qubits)
    shift = _routing(slots, (slots - 2 * layout.spare) % layout.width, qubits)
    bottom = np.roll(heights[0].blocks, layout.spare, axis=0) @ spread[-1].blocks
    return [*spread[:-1], Stage(0, bottom), *shift, *heights[1:], *shift[::-1], *spread[::-1]]


def _routing(places: Array, destinations: Array, qubits: int) -> list[Stage]:
    """Make swaps that set each bit of each place to its destination's, most significant first."""
    stages = []
    for wire in reversed(range(qubits)):
        moving = ((places ^ destinations) >> wire & 1).astype(bool)
        others = (places >> (wire + 1) << wire) | (places & ((1 << wire) - 1))
        blocks = identity_blocks(qubits)
        blocks[others[moving]] = [[0, 1], [1, 0]]
        stages.append(Stage(wire, blocks))
        places = places ^ (moving << wire)
    return stages


def unitary_stages(blocks: Array) -> Iterator[Stage]:
    """Yield the 2^n - 1 stages of the cosine-sine decomposition of a block-diagonal unitary."""
    from scipy.linalg import cossin

    half = blocks.shape[-1] // 2
    if half == 1:
        yield Stage(0, blocks)
        return
    after, angles, before = zip(
        *(cossin(b, half, half, separate=True) for b in blocks), strict=True
    )
    cosine, sine = np.cos(angles).ravel(), np.sin(angles).ravel()
    yield from unitary_stages(np.reshape(before, (-1, half, half)))
    yield Stage(
        half.bit_length() - 1, np.moveaxis(np.array([[cosine, -sine], [sine, cosine]]), -1, 0)
    )
    yield from unitary_stages(np.reshape(after, (-1, half, half)))
