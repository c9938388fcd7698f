"""Generations of each paper's method, worked out by hand from its equations with fixed random numbers."""
