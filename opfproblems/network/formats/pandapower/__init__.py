"""pandapower's nets, in memory or saved as JSON. The user's own install converts them."""
