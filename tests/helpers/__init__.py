"""What tests share: the independent load flow, sample inputs, and running commands."""
