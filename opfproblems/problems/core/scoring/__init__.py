"""Compiled: from the quantities of a solved batch to its objectives and limits, in one call."""
