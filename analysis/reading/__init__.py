"""Reads users' tables: logs of readings, and tables of lives."""
