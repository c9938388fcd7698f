"""The ways from one smooth region to another: a file for each kind of choice that a problem can declare."""
