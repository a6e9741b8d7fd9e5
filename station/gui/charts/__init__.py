"""Plots that know nothing of runs: scales, envelopes, and the widget that draws them."""
