"""Choosing the method and the order, and the loop of reducing, refining and checking."""
