"""Connecting systems by signal name."""

interconnect = None
