"""States with few terms on many qubits, from three product bases."""
