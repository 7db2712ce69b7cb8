"""Tests of linear constraints on a result's coefficients, as statsmodels has them."""

from typing import Any

import numpy as np
import pandas as pd

from binsmodels.arrays import Floats
from binsmodels.checks import check_flag
from binsmodels.errors import DataError, listed
from binsmodels.inference.wald import Contrast, WaldTable, WaldTest, wald
from binsmodels.results.coefficients import Coefficients


class Constraints(Coefficients):
    """Coefficients, with t-tests and Wald tests on them."""

    def t_test(self, r_matrix: Any) -> Contrast:
        """Test each of some linear constraints on `params`.

        Parameters
        ----------
        r_matrix : str, list of str, array or (array, array)
            Such as ``"age = 1, bins(inc)[2] = bins(inc)[1]"``, or R, or (R, q) for R b = q.
        """
        matrix, null, labels = self._constraints(r_matrix)
        effect, covariance = self._combined(matrix)
        se = np.sqrt(covariance.diagonal().clip(0))
        return Contrast(effect, se, self._fits.reference, labels, null)

    def wald_test(
        self, r_matrix: Any, *, use_f: bool | None = None, scalar: bool = True
    ) -> WaldTest:
        """Test linear constraints jointly: by F if the fit uses t, and else by chi-square.

        The constraints are those of `t_test`. `scalar` is statsmodels' option; results are always
        numbers here.
        """
        matrix, null, labels = self._constraints(r_matrix)
        return self._wald(matrix, null, use_f, listed(labels))

    def f_test(self, r_matrix: Any) -> WaldTest:
        """`wald_test` by the F distribution."""
        return self.wald_test(r_matrix, use_f=True)

    def wald_test_terms(self, *, scalar: bool = True) -> WaldTable:
        """Test that all bins are equal, and that each term of the controls is zero.

        Bins with an infinite coefficient are left out.
        """
        identity, nbasis = np.eye(len(self._names)), self._fit.basis.size
        finite = np.flatnonzero(np.isfinite(self._fit.spline_coefficients))
        terms = np.array(self._context.encoding.columns.terms, dtype=object)[self._fit.kept]
        matrices = {self._context.encoding.term: np.diff(identity[finite], axis=0)}
        matrices |= {term: identity[nbasis:][terms == term] for term in terms}
        tests = {term: self._wald(m, 0.0, None, term) for term, m in matrices.items() if len(m)}
        rows = [(test.statistic, test.pvalue, test.df_num) for test in tests.values()]
        return WaldTable(pd.DataFrame(rows, list(tests), ["statistic", "pvalue", "df_constraint"]))

    def _wald(self, matrix: Floats, null: Any, use_f: bool | None, words: str) -> WaldTest:
        use_f = self.use_t if use_f is None else check_flag("use_f", use_f)
        effect, covariance = self._combined(matrix)
        return wald(effect - null, covariance, self._fits.t_degrees if use_f else None, words)

    def _combined(self, matrix: Floats) -> tuple[Floats, Floats]:
        used = matrix.any(axis=0)
        params, matrix = self.params[used], matrix[:, used]
        if np.isinf(params).any():
            raise DataError(
                f"{listed(params.index[np.isinf(params)])} is infinite, so it cannot be tested. "
                "Use fewer bins."
            )
        return matrix @ params.to_numpy(), matrix @ self._covariance[np.ix_(used, used)] @ matrix.T

    def _constraints(self, constraints: Any) -> tuple[Floats, Floats, list[str]]:
        """R and q of R b = q, and each row in words."""
        from patsy import DesignInfo, PatsyError

        try:
            parsed = DesignInfo(self._names).linear_constraint(constraints)
        except (PatsyError, ValueError) as error:
            raise ValueError(
                f"The constraints cannot be read: {error}\nThey are about the {len(self._names)} "
                f"coefficients {listed(self._names, 4)}."
            ) from None
        matrix, null = parsed.coefs, parsed.constants[:, 0]
        return matrix, null, [self._in_words(*row) for row in zip(matrix, null, strict=True)]

    def _in_words(self, weights: Floats, null: float) -> str:
        terms = [
            f"{'-' if weight < 0 else '+'} "
            f"{'' if abs(weight) == 1 else f'{abs(weight):g} * '}{name}"
            for weight, name in zip(weights, self._names, strict=True)
            if weight
        ]
        return f"{' '.join(terms).removeprefix('+ ')} = {null + 0.0:g}"
