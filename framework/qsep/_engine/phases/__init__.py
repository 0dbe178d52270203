"""Where the voids and the solids are, as they move."""
