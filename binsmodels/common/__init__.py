"""Helpers that every other package uses: array types, argument checks, threads and progress."""
