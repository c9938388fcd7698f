"""Bounds for problems without a network, from prices on the power balance."""
