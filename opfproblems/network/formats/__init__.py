"""Reading and writing networks: a module or folder for each format."""
