"""Runs between which the phases of a state drift."""

import numpy as np

import qudit_tomo as tomo
from tests.support.reference import probabilities


def drifted(state, angle):
    """Level k gains k times the angle, as under a detuning."""
    return state * np.exp(1j * angle * np.arange(len(state)))


def one_run(plan, state, shots, rng):
    chances = probabilities(plan.matrices(), state)
    chances /= chances.sum(axis=1, keepdims=True)
    return tomo.Counts(plan, rng.multinomial(plan.split_shots(shots), chances))


def two_runs(plan, state, angle, shots, rng):
    return one_run(plan, state, shots, rng) + one_run(plan, drifted(state, angle), shots, rng)
