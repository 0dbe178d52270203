"""Errors, text files, 3×3 tensors, the kernels' shared helpers, and the CPU check."""
