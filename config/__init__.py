"""Turns what a person typed into checked, frozen values."""

from .errors import InputError

__all__ = ["InputError"]
