"""Cirq and its devices. The first qubit is the most significant digit of a level."""
