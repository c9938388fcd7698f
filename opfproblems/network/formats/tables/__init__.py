"""Networks typed as plain tables: feeders in text files, workbooks and scripts, and the textbooks' layouts."""
