"""Qiskit and IBM Runtime. Qubit 0 is the least significant bit of a level."""
