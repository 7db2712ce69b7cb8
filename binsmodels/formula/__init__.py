"""A formula and named columns in, arrays and codes out. Only this package knows the engines."""
