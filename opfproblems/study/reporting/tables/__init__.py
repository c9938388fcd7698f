"""What the tables of a report hold: for each problem, across problems, and in the notes beside them."""

from .problem import problem_section  # noqa: F401
from .study import headline, overall_section  # noqa: F401
