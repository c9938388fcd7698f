"""An OPF problem as a program whose variables are its controls and its whole state, in p.u. and radians."""
