"""Finding the controls in a solution that somebody claims."""
