"""Problems without a network."""
