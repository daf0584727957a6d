"""Counts drawn from a known state, and counts published for real devices."""

import json
from pathlib import Path

import numpy as np

import qudit_tomo as tomo
from tests.support.reference import probabilities


def seed_from(rng):
    return int(rng.integers(2**31))


def measured(plan, state, shots, rng, **options):
    return tomo.simulate(plan, state, shots=shots, seed=seed_from(rng), **options)


def measured_mixture(plan, rho, shots, rng):
    chances = probabilities(plan.matrices(), rho)
    chances /= chances.sum(axis=1, keepdims=True)
    return tomo.Counts(plan, rng.multinomial(plan.split_shots(shots), chances))


def read_device_counts(path):
    """Counts and target from a file of `settings` (a `basis` and its `counts`) and a `target`."""
    record = json.loads(Path(path).read_text())
    plan = tomo.Plan.from_matrices([np.dot(s["basis"], [1, 1j]) for s in record["settings"]])
    counts = tomo.Counts(plan, [setting["counts"] for setting in record["settings"]])
    return counts, np.dot(record["target"], [1, 1j])
