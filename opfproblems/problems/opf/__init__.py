"""Problems on a network."""
