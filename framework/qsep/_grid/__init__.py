"""Blocks of the grid with their ghosts, and the ranks that hold them."""
