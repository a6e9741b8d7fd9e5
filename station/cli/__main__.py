"""Lets one wearout process start another with its own interpreter: `python -m wearout.station.cli`."""

from . import main

main()
