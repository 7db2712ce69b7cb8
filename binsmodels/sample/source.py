"""Sources: a formula with its data, from which each call of ``fit`` loads a sample."""

from abc import ABC, abstractmethod
from typing import Any

from binsmodels.errors import Notes
from binsmodels.formula.columns import OutcomeRules, learn_encoding
from binsmodels.formula.parse import ParsedFormula
from binsmodels.formula.variables import RowArguments, Variables
from binsmodels.frames.frame import Frame
from binsmodels.sample.data import FitData
from binsmodels.sample.origin import MemoryOrigin
from binsmodels.sample.sample import Sample
from binsmodels.sample.sorting import sorted_rows


class Source(ABC):
    """A model's data. Each kind of data that needs its own kind of `Chunks` has a subclass."""

    @abstractmethod
    def load(self, rules: OutcomeRules, clusters: Any, may_absorb: bool, notes: Notes) -> FitData:
        """Drop the unusable rows, learn the encoding from the rest, and sort them by x.

        Parameters
        ----------
        rules
            The estimator, which checks and centres the outcome.
        clusters
            The cluster variables as the user gave them, or None.
        may_absorb
            Whether a factor with very many levels may be absorbed without being asked.
        notes
            Receives any warning about the rows that are dropped.
        """


class MemorySource(Source):
    """A frame in memory. Its variables are read at once, so that errors come early."""

    def __init__(self, formula: ParsedFormula, frame: Frame, arguments: RowArguments) -> None:
        self.variables = Variables(formula, frame, arguments)
        formula.inputs.row_dependent = formula.inputs.row_dependent_on(frame)

    def load(self, rules: OutcomeRules, clusters: Any, may_absorb: bool, notes: Notes) -> FitData:
        rows, encoder = learn_encoding(self.variables, rules, clusters, may_absorb, notes)
        columns = encoder.columns(rows)
        encoding = encoder.encoding(encoder.centring(columns))
        sample = Sample.from_rows(sorted_rows(columns, encoding.centring), encoder.layout(encoding))
        origin = MemoryOrigin(self.variables, rows.keep, dict(rows.tally.dropped))
        return FitData(sample, encoding, origin)
