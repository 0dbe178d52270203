"""A run from start to end: its loop, its clock, its machine and its records."""
