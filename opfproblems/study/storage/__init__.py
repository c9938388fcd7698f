"""A study on disk: its folder, records and fingerprints."""
