"""The longer texts of `solve`, `check` and `list`."""
