"""Problem files: what they may say, reading them, and where a fault lies."""
