"""The release, as pyproject.toml has it."""

VERSION = "0.3.0"
