"""Write qutrit-pair.xlsx, the simulated spreadsheet of the tutorial, beside this file."""

from pathlib import Path

import numpy as np
import openpyxl

import qudit_tomo as tomo

PAIRS, ACCIDENTALS, WHITE_NOISE = 20_000, 12, 0.04

plan = tomo.Plan((3, 3), scheme="local")
state = np.diag([1, 0.95 * np.exp(0.25j), 0.85 * np.exp(-0.15j)]).ravel()
state /= np.linalg.norm(state)
efficiency = np.kron([1, 0.9, 0.7], [0.8, 1, 0.9]).round(2)
probabilities = tomo.simulate(plan, state, shots=None, white_noise=WHITE_NOISE).table
table = np.random.default_rng(1).poisson(PAIRS * efficiency * probabilities + ACCIDENTALS)

book = openpyxl.Workbook()
sheet = book.worksheets[0]
sheet.title = "Coincidences"
sheet.append(["Two path qutrits (simulated data)"])
sheet.append(["Basis", *(first + second for first in "012" for second in "012"), "Total", "Notes"])
for label, row in zip(plan.labels, table.tolist(), strict=True):
    sheet.append([label, *row, sum(row), "relocked" if label == "B2a" else None])
sheet.append(["Efficiency", *efficiency.tolist()])
sheet.append(["Accidentals", *[ACCIDENTALS] * 9])
sheet.column_dimensions["A"].width = 14
book.save(Path(__file__).with_name("qutrit-pair.xlsx"))

overlap = abs(np.eye(3).ravel() @ state) ** 2 / 3
print(f"true fidelity {(1 - WHITE_NOISE) * overlap + WHITE_NOISE / 9:.4f}")
