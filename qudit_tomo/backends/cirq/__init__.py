"""Cirq and its vendors. The first qubit is the most significant digit of a level."""
