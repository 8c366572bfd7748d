"""Runs an outside program for each design: its inputs, its processes, and its results."""
