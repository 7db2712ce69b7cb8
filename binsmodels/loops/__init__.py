"""The innermost loops, in C where the package was built with a compiler and else in NumPy."""
