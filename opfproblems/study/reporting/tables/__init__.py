"""What the tables of a report hold: for each problem, across problems, and in the notes beside them."""
