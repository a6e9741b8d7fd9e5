"""From a mission profile to the equivalent test, and the verdict on it."""

from .profile import equivalent_test

__all__ = ["equivalent_test"]
