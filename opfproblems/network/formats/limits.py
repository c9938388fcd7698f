"""Bounds on what a file may ask of its reader, all several times what a case of 82,000 buses needs."""

MAX_PIECES = 2_000_000  # rows of plain numbers, other symbols and comment lines; in a .mat file, elements
MAX_MATRIX_SIZE = 10_000_000
MAX_WORK = 50_000_000  # numbers computed or copied by a whole file
MAX_STEPS = 300_000  # statements and operands within the loops of a whole file
MAX_NESTING = 64

# Of tables in a text file or a workbook.
MAX_TABLE_BYTES = 32 * 2**20
MAX_ROWS = 500_000
MAX_CELLS = 5_000_000
MAX_TABLES = 1_000

TOO_LARGE = f"a matrix passes the limit of {MAX_MATRIX_SIZE:,} numbers"
TOO_DEEP = f"the nesting passes the limit of {MAX_NESTING} levels"
