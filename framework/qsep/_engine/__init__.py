"""A step, and all that it needs. It reads and writes no file, but for the frame that a branch starts from."""
