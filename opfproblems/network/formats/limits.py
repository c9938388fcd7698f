"""Bounds on what a case file may ask of the reader, all several times what the 82,000-bus case needs."""

MAX_PIECES = 2_000_000  # rows of plain numbers, other symbols and comment lines; in a .mat file, elements
MAX_MATRIX_SIZE = 10_000_000
MAX_WORK = 50_000_000  # numbers computed or copied by a whole file
MAX_STEPS = 300_000  # statements and operands within the loops of a whole file
MAX_NESTING = 64

TOO_LARGE = f"a matrix passes the limit of {MAX_MATRIX_SIZE:,} numbers"
TOO_DEEP = f"the nesting passes the limit of {MAX_NESTING} levels"
