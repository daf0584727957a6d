"""States with a planted fault, for the error budget."""

from functools import cache, reduce

import numpy as np
from qiskit.quantum_info import DensityMatrix
from qiskit_aer.noise import depolarizing_error

import qudit_tomo as tomo
from tests.support import chains
from tests.support.draws import measured_mixture
from tests.support.noisy_grid import noisy_case
from tests.support.states import haar

ANGLE, NOISE, FACTOR = 0.2, 0.015, 5


def _chances(sites, noisy):
    return NOISE * np.where(np.arange(sites) == noisy, FACTOR, 1)


def dense(family, qubits, scheme="local"):
    """Give a function from the sites with a rotation and with more noise to counts and a target."""

    def draw(turned, noisy, rng):
        target = noisy_case(family, qubits, "none", int(rng.integers(4)))[0]
        turns = [chains.turn(ANGLE * (site == turned), chains.Z) for site in range(qubits)]
        rho = DensityMatrix(reduce(np.kron, turns) @ target)
        for site, chance in enumerate(_chances(qubits, noisy)):
            rho = rho.evolve(depolarizing_error(chance, 1).to_quantumchannel(), [qubits - 1 - site])
        plan = tomo.Plan((2,) * qubits, scheme=scheme)
        if scheme == "sparse":
            return tomo.simulate(plan, rho.data, seed=int(rng.integers(10**9))), target
        return measured_mixture(plan, rho.data, 8192, rng), target

    draw.sites = qubits
    return draw


@cache
def _line(qubits):
    gates = chains.brickwork(qubits, np.random.default_rng(5))
    return chains.ideal_tensors(gates, qubits), chains.noisy_sites(gates, qubits)


def chain(qubits):
    def draw(turned, noisy, rng):
        target, sites = _line(qubits)
        turn, noisier = chains.superoperator(chains.turn(ANGLE, chains.Z)), []
        for site, (array, chance) in enumerate(
            zip(sites, _chances(qubits, noisy) / 3, strict=True)
        ):
            noisier.append(
                np.diag([1, *[1 - chance] * 3]) @ (turn @ array if site == turned else array)
            )
        return chains.chain_counts(noisier, 120_000, rng), target

    draw.sites = qubits
    return draw


def qutrit(turned, noisy, rng):
    target = haar(3, rng) + 0.7 * np.exp(2j * np.pi * rng.random(3))
    state = target * np.exp([0, 0, 1j * ANGLE * (turned == 0)])
    plan = tomo.Plan.for_state(target, bases=5)
    return tomo.simulate(plan, state, white_noise=0.02, seed=int(rng.integers(10**9))), target


qutrit.sites = 1


def angle_errors(budget, turned):
    """Rows of (error, stderr) of every angle."""
    return [
        (angle.value - ANGLE * (site == turned and axis in ("Z", 2)), angle.stderr)
        for site, angles in enumerate(budget.rotations)
        for axis, angle in angles.items()
        if axis != 0
    ]
