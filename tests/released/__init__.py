"""The two promises: what a release let programs use, and what it wrote, still work."""
