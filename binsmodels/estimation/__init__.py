"""Estimators, covariances and the choice of bins: arrays in, frozen dataclasses out."""
