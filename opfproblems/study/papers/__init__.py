"""The papers' experiments, and running them again."""
