"""A lab with no SDK: export a plan, fill in its table of counts, and estimate.

`main([...])` is the command `qudit-tomo ...`. Random draws stand in for the apparatus.
"""

import csv
import json
from pathlib import Path

import numpy as np

from qudit_tomo.cli import main

state = np.array([3, 2j, -2, 1 + 2j, 1.5 - 1j])
state /= np.linalg.norm(state)
Path("target.json").write_text(json.dumps([[z.real, z.imag] for z in state]))

main(["plan", "--dimension", "5", "--out", "plan.json"])

overlaps = {}
with Path("plan-vectors.csv").open() as file:
    for row in csv.DictReader(file):
        term = complex(float(row["re"]), -float(row["im"])) * state[int(row["level"])]
        overlaps.setdefault(row["setting"], np.zeros(5, complex))[int(row["outcome"])] += term

rng = np.random.default_rng(1)
with Path("counts.csv").open("w", newline="") as file:
    table = csv.writer(file)
    table.writerow(["setting", "outcome", "count"])
    for setting, amplitudes in overlaps.items():
        clicks = rng.poisson(20_000 * abs(amplitudes) ** 2)
        table.writerows((setting, outcome, count) for outcome, count in enumerate(clicks))

main(["estimate", "counts.csv", "--plan", "plan.json", "--target", "target.json"])
