"""Entrants, one run under its budget, and the workers that perform many."""
