"""Any table in, named columns out. Only this package knows the frame libraries and their dtypes."""
