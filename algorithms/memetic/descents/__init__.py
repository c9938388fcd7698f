"""The ways to the optimum of one smooth region, and the choice between them."""
