"""Plots of results, with no statistics.

A `Plot` is a neutral value, which is arranged from figures that commands computed.
Only `canvas`, `drawing` and `marks` import matplotlib, and `export` imports them only when a file is wanted.
"""
