"""Runs a test, and shows it."""

from .record.run import Run, open_run

__all__ = ["Run", "open_run"]
