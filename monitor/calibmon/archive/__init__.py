"""Python's side of the kernels: the memory that they work in, and new streams in it."""
