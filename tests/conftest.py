import gc
import logging
import os
import random
import secrets
import signal

import numpy as np
import pytest
from hypothesis import settings

# Each of the two workers has one core, and threads that wait for a second one slow both down.
for name in "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS":
    os.environ.setdefault(name, "1")

settings.register_profile("quick", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("quick")
logging.getLogger("qiskit").setLevel(logging.WARNING)


def pytest_collection_finish():
    """The SDKs load millions of objects, which the collector would otherwise keep searching."""
    gc.freeze()
    gc.set_threshold(50_000, 20, 20)


@pytest.fixture(autouse=True)
def _repeatable_chance(request, monkeypatch):
    """A call with no seed draws the same in every run of a test, and differently from other calls.

    Otherwise a test that holds in 99 runs of 100 fails somewhere now and then. `QUDIT_TOMO_DRAW`
    picks other draws, to show that none rests on these.
    """
    from qiskit_aer.backends import aer_simulator

    entropy = random.Random(f"{request.node.nodeid} {os.environ.get('QUDIT_TOMO_DRAW', '')}")
    execute = aer_simulator.cpp_execute_circuits

    def seeded(controller, circuits, noise_model, config):
        if config.seed_simulator is None:
            config.seed_simulator = entropy.getrandbits(31)
        return execute(controller, circuits, noise_model, config)

    monkeypatch.setattr(aer_simulator, "cpp_execute_circuits", seeded)
    monkeypatch.setattr(np.random.bit_generator, "randbits", entropy.getrandbits)
    monkeypatch.setattr(secrets, "randbits", entropy.getrandbits)
    # Cirq's simulators draw from NumPy's global state.
    np.random.seed(entropy.getrandbits(32))  # noqa: NPY002


@pytest.fixture
def rng():
    return np.random.default_rng(2024)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working directory."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(autouse=True, scope="session")
def _ctrl_c_interrupts():
    """A shell starts a background job with Ctrl-C ignored, and the tests press it."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
