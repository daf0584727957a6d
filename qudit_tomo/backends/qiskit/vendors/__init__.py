"""What each vendor's Qiskit provider needs beyond `backend.run`. Each loads on first use."""
