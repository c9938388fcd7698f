"""Pictures of one run and of its solution."""
