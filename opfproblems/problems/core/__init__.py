"""What all problems share: the base class, controls, curves, objectives, limits and `Solution`."""
