"""The Cirq samplers whose services name their jobs, so that a job can be fetched again."""
