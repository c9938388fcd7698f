"""Bounds for problems on a network, from the convex relaxations of its load flow."""
