"""The small dense model that the methods work on: the model itself, or a projection of it."""
