"""Photon pairs, beside the Kwiat group's `Quantum-Tomography` package.

pip install Quantum-Tomography==1.2.0 "numpy<2.4"  # Its fit fails on NumPy 2.4.
python -m benchmarks.photons published simulated --seed 1

Both packages get their default call on the same counts. The peer's gives a full-rank fit with no
error bar. Its bar here is the spread of the fidelity over its own Monte Carlo refits, which is how
it finds the errors of its other figures.

The peer takes a second a fit. So the simulation times it on the first run of each source, and
gives it a vectorised copy of its own objective for the rest, after checking that the two agree.
"""

import csv
import os
import time
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import QuantumTomography
from QuantumTomography.TomoFunctions import t_matrix

import qudit_tomo as tomo
from benchmarks.common import main, print_header, print_row
from tests.support.labs import words

RUNS = int(os.environ.get("RUNS", "40"))
# Only the first runs of a source get any. The rms of their bars serves the other runs.
RUNS_WITH_REFITS, REFITS = 4, 15
# The mean count for a probability of 1: about that of the published 16-projector file.
RATE = 7500

KETS = {"H": [1, 0], "V": [0, 1], "D": [1, 1], "A": [1, -1], "R": [1, 1j], "L": [1, -1j]}
KETS = {letter: np.array(ket) / np.linalg.norm(ket) for letter, ket in KETS.items()}
PUBLISHED = {"photons_16.csv": [1, 0, 0, 1j], "photons_36.csv": [1, 0, 0, 1]}


class Answer(NamedTuple):
    fidelity: float
    stderr: float
    purity: float
    seconds: float
    seconds_with_bar: float
    warned: bool = False


def ours(labels, counts, target):
    start = time.process_time()
    result = tomo.estimate(tomo.Counts(tomo.Plan.from_labels(labels), counts))
    value, stderr = result.fidelity(target)
    seconds = time.process_time() - start
    # "mixed" says what the state is like, and casts no doubt on the fidelity.
    warned = any(warning.code != "mixed" for warning in result.warnings)
    return Answer(value, stderr, result.purity, seconds, seconds, warned)


def peers(labels, counts, target, refits):
    settings = np.array([np.concatenate([KETS[letter] for letter in label]) for label in labels])
    start = time.process_time()
    peer = QuantumTomography.Tomography(2)
    rho = peer.StateTomography(settings.astype(complex), counts)[0]
    seconds, stderr, with_bar = time.process_time() - start, np.nan, np.nan
    if refits:
        refitted = [state[0] for state in peer.tomography_states_generator(refits)]
        stderr = np.std([overlap(target, state) for state in refitted], ddof=1)
        with_bar = time.process_time() - start
    return Answer(overlap(target, rho), stderr, np.vdot(rho, rho).real, seconds, with_bar)


TRIANGLES = np.array([t_matrix(row).ravel() for row in np.eye(16)])


def quick_objective(values, counts, accidentals, projectors, norms):
    factor = (values @ TRIANGLES).reshape(4, 4)
    means = (projectors.reshape(-1, 16) @ (factor.conj() @ factor.T).ravel()).real
    means = np.maximum(norms * means + accidentals.ravel().real, 0.01)
    return (means - counts) / np.sqrt(means)


def quick_peers(*data):
    with mock.patch("QuantumTomography.TomoClass.maxlike_fitness", quick_objective):
        return peers(*data)


def overlap(ket, rho):
    return np.vdot(ket, rho @ ket).real


def unit(vector):
    return np.asarray(vector, complex) / np.linalg.norm(vector)


def seed_peer(rng):
    np.random.seed(rng.integers(2**32))  # noqa: NPY002 (the peer draws from the global generator)


def published(rng):
    """Real coincidence counts, from the folder that QUDIT_TOMO_DATA names; 100 refits."""
    if "QUDIT_TOMO_DATA" not in os.environ:
        return
    seed_peer(rng)
    print_header(
        "Counts", "Package", "Fidelity", "Purity", "Seconds", "With its error bar", "Warns"
    )
    for name, target in PUBLISHED.items():
        text = (Path(os.environ["QUDIT_TOMO_DATA"]) / name).read_text()
        labels, counts = zip(*list(csv.reader(text.splitlines()))[1:], strict=True)
        data = labels, np.array(counts, float), unit(target)
        ours(*data)  # The first call imports SciPy.
        for package, answer in [("qudit_tomo", ours(*data)), ("peer", peers(*data, 100))]:
            print_row(
                f"`{name}`",
                package,
                f"{answer.fidelity:.4f} +/- {answer.stderr:.4f}",
                f"{answer.purity:.3f}",
                f"{answer.seconds:.2f}",
                f"{answer.seconds_with_bar:.2f}",
                "yes" if answer.warned else "no",
            )


def sources(rng):
    """An entangled target with a random phase, and the true density matrix of each source."""
    target = unit([1, 0, 0, np.exp(2j * np.pi * rng.random())])
    pure = np.outer(target, target.conj())
    factor = rng.normal(size=(4, 8)).view(complex)
    random = factor @ factor.conj().T / np.vdot(factor, factor).real
    return target, {
        "pure": pure,
        "5 % dephased": 0.95 * pure + 0.05 * np.diag(pure.diagonal()),
        "5 % random": 0.95 * pure + 0.05 * random,
        "40 % random": 0.6 * pure + 0.4 * random,
    }


def report(name, answers, truth):
    fidelity, stderr, _, seconds, _, warned = np.transpose(answers)
    errors = fidelity - truth
    stderr = np.nan_to_num(stderr, nan=np.sqrt(np.nanmean(stderr**2)))
    print_row(
        name,
        f"{np.sqrt(np.mean(errors**2)):.5f}",
        f"{errors.mean():+.5f}",
        f"{np.abs(errors).max():.4f}",
        f"{np.median(stderr):.5f}",
        f"{np.mean(np.abs(errors) <= 2 * stderr):.0%}",
        f"{warned.mean():.0%}",
        f"{np.median(seconds):.2f} ({seconds.max():.2f})",
    )


def simulated(rng):
    """Poisson counts of known states. A bar covers if the truth is within two of it."""
    seed_peer(rng)
    target, states = sources(rng)
    print_header(
        *("Projectors, source and package", "RMS error", "Bias", "Worst error", "Error bar"),
        *("Covers", "Warn", "Seconds (worst)"),
    )
    for letters in ("HVDR", "HVDARL"):
        labels = words(letters, 2)
        kets = [np.kron(KETS[first], KETS[second]) for first, second in labels]
        for source, rho in states.items():
            means = RATE * np.clip([overlap(ket, rho) for ket in kets], 0, None)
            mine, theirs = [], []
            for run in range(RUNS):
                data = labels, rng.poisson(means), target
                mine.append(ours(*data))
                theirs.append(quick_peers(*data, REFITS * (run < RUNS_WITH_REFITS)))
                if not run:
                    plain = peers(*data, 0)
                    assert abs(plain.fidelity - theirs[0].fidelity) < theirs[0].stderr / 20
            theirs = [answer._replace(seconds=plain.seconds) for answer in theirs]
            report(f"{len(labels)}, {source}: qudit_tomo", mine, overlap(target, rho))
            report(f"{len(labels)}, {source}: peer", theirs, overlap(target, rho))


if __name__ == "__main__":
    main(published, simulated)
