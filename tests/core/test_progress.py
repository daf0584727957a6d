import itertools
import sys

import pytest

import qudit_tomo as tomo
from tests.support.states import haar


@pytest.mark.parametrize(
    ("terminal", "quiet_seconds", "shown"),
    [(True, 1e-3, True), (True, 1e9, False), (False, 0, False)],
)
def test_only_a_long_estimate_on_a_terminal_shows_progress(
    terminal, quiet_seconds, shown, rng, monkeypatch, capsys
):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setattr("qudit_tomo.core.progress.QUIET_SECONDS", quiet_seconds)
    # A clock on which a second passes whenever it is read.
    monkeypatch.setattr("tqdm.std.time", itertools.count().__next__)
    counts = tomo.simulate(tomo.Plan(8, scheme="local"), haar(8, rng), seed=1)
    tomo.estimate(counts)
    assert (": step " in capsys.readouterr().err) == shown
