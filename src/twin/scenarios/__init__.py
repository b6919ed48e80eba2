"""Drills as data, their scoring, and the simulation that they run in. No I/O while running."""
