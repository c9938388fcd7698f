"""Tables as LaTeX that needs no package and fits a paper of one column or two."""
