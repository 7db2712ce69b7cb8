"""Dask as the engine. Nothing here is imported until a Dask DataFrame is seen."""
