"""The fit from which marginal effects are read, and their errors by the delta method."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from binsmodels.common.arrays import Bools, Floats, Ints
from binsmodels.common.tuning import BIAS_ALLOWANCE
from binsmodels.covariance.calibration import CovariancePair
from binsmodels.estimators.estimator import Fit
from binsmodels.formula.encoding import Encoding
from binsmodels.inference.curve import Curve
from binsmodels.inference.fits import Fits
from binsmodels.inference.index_model import CurvePart, IndexModel, SplinePart
from binsmodels.inference.smoothing import Smoother


@dataclass(frozen=True, eq=False)
class EffectsFit:
    """A fit from which effects are read, with the place of its columns."""

    fits: Fits
    fit: Fit
    curve: CurvePart
    first_control: int
    is_calibrated: bool = False
    """Whether errors have the floor of the curve's. Those of controls are the model's own."""
    smoother: Smoother | None = None
    masses: tuple[float, ...] = ()

    @classmethod
    def on_bins(cls, fits: Fits, fit: Fit, **others: Any) -> "EffectsFit":
        signs = None if fit.saturation is None else fit.saturation.signs
        curve = SplinePart(fit.basis, fit.own_columns.start, signs)
        return cls(fits, fit, curve, fit.design.basis.size, **others)

    @classmethod
    def of_curve(cls, curve: Curve) -> "EffectsFit":
        """The fit that has the slope of a curve."""
        fit = curve.fit if curve.smoother is None and curve.spline.degree else curve.inference_fit
        masses = fit.basis.partition.masses
        return cls.on_bins(
            curve.fits, fit, is_calibrated=True, smoother=curve.smoother, masses=masses
        )

    @property
    def kept(self) -> Ints:
        """The controls that have a coefficient, by their place among the model's own."""
        kept = self.fit.design.basis.size + self.fit.kept - self.first_control
        return kept[kept >= 0]

    def model(self, encoding: Encoding) -> IndexModel:
        coefficients, own = self.fit.coefficients.copy(), self.fit.own_columns
        if self.smoother is not None:
            coefficients[own] = self.smoother(coefficients[own])
        if (mixing := encoding.centring.mixing) is not None:
            dense = slice(self.first_control, self.first_control + len(mixing))
            coefficients[dense] = coefficients[dense] @ mixing
        return IndexModel(encoding, self.curve, self.first_control, coefficients)

    def as_fitted(self, encoding: Encoding, gradients: Floats) -> Floats:
        """Gradients in the coefficients of `model`, as gradients in those of the fit."""
        if (mixing := encoding.centring.mixing) is not None:
            dense = slice(self.first_control, self.first_control + len(mixing))
            gradients = gradients.copy()
            gradients[:, dense] = gradients[:, dense] @ mixing.T
        return gradients

    def variances(self, gradients: Floats) -> Floats:
        source, whole, own = self.fits.covariances, self.fit.whole, self.fit.own_columns
        gradients, bias = gradients.copy(), 0.0
        if self.smoother is not None:
            slopes = gradients[:, own]
            bias = BIAS_ALLOWANCE * np.vecdot(slopes @ self.smoother.bias, slopes)
            gradients[:, own] = slopes @ self.smoother.matrix
        pair = CovariancePair(source.sandwich(whole))
        pair = self.fits.policy.covariances(source, whole) if self.is_calibrated else pair
        pair = source.of_combinations(pair, whole, gradients.T)
        return np.maximum(pair.sandwich.diagonal(), pair.stable.diagonal()) + bias

    def is_identified(self, encoding: Encoding, changes: Floats) -> Bools:
        """Which changes of the design keep each dropped column equal to what explains it."""
        bread, start = self.fit.bread, self.fit.design.basis.size
        dropped = self.first_control + np.setdiff1d(encoding.columns.candidates, self.kept)
        with_free = np.vstack((bread.gram.cross, bread.gram.controls[bread.kept]))
        recipes = bread.solve_free(with_free[:, dropped - start])
        own, free = changes[:, dropped], changes[:, bread.free]
        tolerance = 1e-6 * (np.abs(own) + np.abs(free) @ np.abs(recipes))
        return ~((own != 0) & (np.abs(own - free @ recipes) > tolerance)).any(axis=1)
