"""Each row's leverage: the diagonal of the hat matrix, with any absorbed effects in it."""

import numpy as np
from scipy import linalg

from binsmodels.common.arrays import Floats, Ints, densify, weighted
from binsmodels.design.blocks import Block
from binsmodels.errors import DataError, listed
from binsmodels.estimators.estimator import Fit
from binsmodels.linalg.effects import Effects
from binsmodels.sample.absorption import MOST_DENSE_LEVELS

# The leverages need a dense table of the largest absorbed factor's levels by the other levels.
MAX_LEVERAGE_CELLS = 50_000_000
_DENSE_CELLS = 1_000_000


class Leverage:
    """Called on a block, it gives the leverage h = w·x'A⁻¹x of one copy of each row.

    With absorbed effects, that is the leverage on the effects plus that on the other columns once
    the effects are taken out of them (the Frisch-Waugh-Lovell theorem).
    """

    def __init__(self, fit: Fit) -> None:
        self.residuals, self.layout = fit.residuals, fit.design.layout
        self.inverse = fit.whole.on_all_columns(fit.bread.inverse())
        effects = fit.bread.effects
        self.of_columns = None if effects is None else effects.of_columns
        self.on_effects = None if effects is None else _EffectsLeverage(effects)

    def __call__(self, block: Block) -> Floats:
        rows = block.rows
        if self.of_columns is None or self.on_effects is None:
            leverage = block.explicit().quadratic_form(self.inverse)
        else:
            levels = self.layout.absorbed_levels(rows.factors)
            leverage = self.on_effects(levels) + self._on_other_columns(
                block, levels, self.of_columns
            )
        leverage = weighted(weighted(leverage, rows.weight), self.residuals.information(block))
        return leverage if rows.frequency is None else leverage / rows.frequency

    def _on_other_columns(self, block: Block, levels: list[Ints], of_columns: Floats) -> Floats:
        design = block.explicit().to_csr()[:, : len(self.inverse)]
        leverage = np.empty(len(block.rows))
        step = max(1, _DENSE_CELLS // len(self.inverse))
        for start in range(0, len(leverage), step):
            part = slice(start, start + step)
            net = design[part].toarray() - sum(of_columns[own[part]] for own in levels)
            leverage[part] = np.vecdot(net @ self.inverse, net)
        return leverage


class _EffectsLeverage:
    """The quadratic form d'Cd for a row's dummies d, where C is what `Effects.solve` applies."""

    def __init__(self, effects: Effects) -> None:
        free, self.nlargest = effects.structure.free, len(effects.diagonal)
        if free is None or self.nlargest * len(free) > MAX_LEVERAGE_CELLS:
            raise DataError(
                "HC2 and HC3 need each row's leverage, which can be computed for "
                f"{MOST_DENSE_LEVELS:,} absorbed levels outside the largest factor, and "
                f"{MAX_LEVERAGE_CELLS:,} for that number times the largest factor's levels. These "
                f"factors have {listed(f'{n:,}' for n in effects.structure.nlevels)}. Use "
                "cov_type='HC1' or 'cluster'."
            )
        # The other levels go by their place among the free ones. The rest point to a row of zeros.
        self.places = np.full(effects.rest.shape[0], -1)
        self.places[free] = np.arange(len(free))
        inverse = (
            linalg.cho_solve(effects.factor, np.eye(len(free))) if len(free) else np.empty((0, 0))
        )
        shares = effects.inverse * densify(effects.table[:, free])
        self.others, self.across = (
            np.pad(inverse, (0, 1)),
            np.pad(shares @ inverse, ((0, 0), (0, 1))),
        )
        self.largest = effects.inverse[:, 0] + np.vecdot(self.across[:, :-1], shares)
        self.shift, self.shift_size = effects.shift, effects.shift_size

    def __call__(self, levels: list[Ints]) -> Floats:
        first, others = levels[0], [self.places[own - self.nlargest] for own in levels[1:]]
        leverage = (
            self.largest[first] - self.shift_size * sum(self.shift[own] for own in levels) ** 2
        )
        for one in others:
            leverage += sum(self.others[one, two] for two in others) - 2 * self.across[first, one]
        return leverage
