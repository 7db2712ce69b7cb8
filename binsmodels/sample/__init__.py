"""The rows of a fit in sorted chunks, and passes over them: in memory, on threads or on Dask."""
