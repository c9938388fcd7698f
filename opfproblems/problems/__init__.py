"""The pymoo problems, and `get_problem`, which builds one."""
