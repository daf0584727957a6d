"""Saved JSON, counts tables and the job log."""
