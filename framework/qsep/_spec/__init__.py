"""Reading and validating a whole spec."""
