"""When a doubt deserves a warning. These are conventions for what an experimentalist would want."""

# Infidelities: of the bound, and between two states that fit equally well.
LARGE_ERROR = 0.05
DISTINCT_RIVAL = 0.01
# Past this expected infidelity the fit follows the noise, and the state can be anywhere. It is
# empirical: in simulations, first-order error bars stop covering near it.
MAX_RELIABLE_INFIDELITY = 0.2
# One sound fit in a thousand is called unexplained.
UNEXPLAINED = 1e-3
# Under this purity, the dominant eigenvector holds less than about three quarters of the state.
MIXED_PURITY = 0.6
# An error this many times the quantum limit is the fault of the bases, not of the shots.
POOR_BASES = 50.0
# More than this share outside the measured levels is worth a warning.
NOTABLE_LEAKAGE = 0.01
