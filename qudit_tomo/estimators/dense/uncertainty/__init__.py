"""How far to trust a fit: error bars, the fidelity's floor and warnings."""
