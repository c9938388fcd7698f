"""Working out what a MATLAB script would assign, without executing it."""
