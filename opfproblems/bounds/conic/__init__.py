"""The search for a network's multipliers, with Clarabel. The check of a certificate uses nothing here."""
