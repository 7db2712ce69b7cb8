"""Find what a design cannot tell apart: controls from each other, or bins from controls."""

from contextlib import suppress

import numpy as np

from binsmodels.common.arrays import Bools, Floats, Ints
from binsmodels.design.basis import Basis
from binsmodels.formula.controls import Layout
from binsmodels.linalg.normal_system import Gram, NormalSystem

# A column is collinear when the others leave less than this share of its sum of squares.
# Rounding alone leaves up to about 1e-13; the cube of a calendar year keeps about 1e-10.
COLLINEAR = 1e-12


def independent_columns(gram: Floats, sizes: Floats) -> Bools:
    """Which columns are not combinations of those before them.

    A Cholesky factorisation skips each column whose pivot is a negligible share of its size.
    """
    with suppress(np.linalg.LinAlgError):
        # Well clear of the threshold, LAPACK's other order of rounding cannot matter.
        if (np.linalg.cholesky(gram).diagonal() ** 2 > 100 * COLLINEAR * sizes).all():
            return np.ones(len(gram), dtype=bool)
    factor = np.zeros_like(gram)
    keep = np.zeros(len(gram), dtype=bool)
    for column in range(len(gram)):
        rest = gram[column:, column] - factor[column:, :column] @ factor[column, :column]
        if rest[0] > COLLINEAR * sizes[column]:
            keep[column] = True
            factor[column:, column] = rest / np.sqrt(rest[0])
    return keep


def centred_controls(gram: Gram, columns: Ints) -> Floats:
    """The Gram matrix of some controls about their means. The basis sums to the constant."""
    sums = gram.cross[:, columns].sum(axis=0)
    return gram.controls[np.ix_(columns, columns)] - np.outer(sums, sums) / gram.basis.sum()


def _sizes(squares: Floats, has_effects: bool) -> Floats:
    """The sums of squares against which collinearity is judged; larger with absorbed effects."""
    return squares * (100 if has_effects else 1)


def independent_controls(gram: Gram, candidates: Ints, layout: Layout) -> Ints:
    """The candidates that are not collinear with the constant, the effects or earlier ones.

    What the rounding of single precision adds to the sums of squares is taken out first.
    """
    sizes = _sizes(gram.controls.diagonal()[candidates], gram.effects is not None)
    rounding = gram.basis.sum() * layout.rounding_of(candidates)
    centred = centred_controls(gram.profiled, candidates)
    return candidates[independent_columns(centred - rounding, sizes)]


def controls_explain(
    gram: Gram, kept: Ints, layout: Layout, products: Floats, sum_of_squares: float
) -> bool:
    """Whether a variable v is a combination of the controls and effects, given X'v and v'v."""
    absorbed = 0.0
    if gram.effects is not None:
        products, by_level = np.split(products, [sum(gram.cross.shape)])
        products = products - gram.effects.of_columns.T @ by_level
        absorbed, gram = float(by_level @ gram.effects.solve(by_level)), gram.profiled
    nbasis = gram.basis.size
    mean = products[:nbasis].sum() / gram.basis.sum()
    cross = products[nbasis + kept] - mean * gram.cross[:, kept].sum(axis=0)
    slopes = np.linalg.solve(centred_controls(gram, kept), cross)
    rounding = gram.basis.sum() * np.dot(slopes, layout.rounding_of(kept)) @ slopes
    explained = absorbed + cross @ slopes + rounding
    variation = sum_of_squares - mean**2 * gram.basis.sum()
    return bool(variation - explained < 100 * COLLINEAR * variation)


def unexplained_controls(system: NormalSystem, layout: Layout) -> Bools:
    """Which kept controls are not combinations of the basis and the controls before them."""
    rounding = system.raw_basis.sum() * layout.rounding_of(system.kept)
    sizes = _sizes(system.control_sizes, system.effects is not None)
    return independent_columns(system.schur - rounding, sizes)


def confounded_splines(system: NormalSystem, layout: Layout) -> Floats:
    """The splines that equal a combination of controls: their coefficients, one in each row."""
    keep = unexplained_controls(system, layout)
    if keep.all():
        return np.empty((0, system.nbasis))
    combinations = np.eye(len(keep))[:, ~keep]
    if keep.any():
        # Rounding can leave the kept block a hair short of definite, which Cholesky would refuse.
        own, cross = system.schur[np.ix_(keep, keep)], system.schur[np.ix_(keep, ~keep)]
        combinations[keep] = -np.linalg.solve(own, cross)
    return (system.controls_on_basis @ combinations).T


def absorbed_splines(gram: Gram) -> Floats:
    """The splines that equal a sum of absorbed effects: their coefficients, one in each row."""
    if gram.absorbed is None:
        return np.empty((0, len(gram.cross)))
    scale = np.sqrt(gram.basis.diagonal())
    values, vectors = np.linalg.eigh(gram.profiled.basis.dense() / np.outer(scale, scale))
    return vectors.T[values < 100 * COLLINEAR] / scale


def piece_to_join(basis: Basis, splines: Floats) -> int | None:
    """The bin to merge with the next, so that splines which equal a control leave the basis.

    It is the bin at whose right knot those splines jump most. The result is None if one of them is
    a single polynomial, which no merging can remove.
    """
    if basis.npieces == 1:
        return None
    breaks = np.array([basis.breaks(spline / np.ptp(spline)).ravel() for spline in splines])
    _, lengths, directions = np.linalg.svd(breaks, full_matrices=False)
    if len(lengths) < len(splines) or lengths.min() < 1e-7:
        return None
    # Orthonormal directions make the choice independent of how the controls are coded,
    # and rounding makes ties go to the first knot rather than to noise.
    leverage = np.square(directions).sum(axis=0).reshape(basis.order, -1).sum(axis=0)
    return int(leverage.round(5).argmax())
