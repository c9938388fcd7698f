"""The compiled load flow, and the plan that it follows."""
