"""Read a condition such as ``subset="age > 30 & male == 1"``, as pandas and Stata read it."""

import ast
import re
from functools import reduce
from itertools import pairwise

from binsmodels.errors import FormulaError

_WORDS = {"&": " and ", "|": " or ", "!": " not ", "@": ""}
_MARK = re.compile(r""""[^"]*"|'[^']*'|([&|]+|!(?!=)|@)""")


def as_expression(condition: str) -> str:
    """Translate a condition to Python on whole columns. In it, ``>`` binds before ``&``."""
    text = _MARK.sub(lambda mark: _WORDS[mark[1][0]] if mark[1] else mark[0], condition)
    try:
        return ast.unparse(_OnColumns().visit(ast.parse(text.strip(), mode="eval").body))
    except SyntaxError:
        raise FormulaError(
            'subset is neither a column nor a condition. Write one as in subset="age > 30 and '
            'male == 1".'
        ) from None


class _OnColumns(ast.NodeTransformer):
    """Rewrites ``and``, ``or``, ``not`` and chained comparisons to work elementwise."""

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        operator = ast.BitAnd() if isinstance(node.op, ast.And) else ast.BitOr()
        return _joined([self.visit(value) for value in node.values], operator)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        operator = ast.Invert() if isinstance(node.op, ast.Not) else node.op
        return ast.UnaryOp(operator, self.visit(node.operand))

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        pairs = pairwise(self.visit(value) for value in (node.left, *node.comparators))
        parts: list[ast.expr] = [
            ast.Compare(a, [own], [b]) for own, (a, b) in zip(node.ops, pairs, strict=True)
        ]
        return _joined(parts, ast.BitAnd())


def _joined(parts: list[ast.expr], operator: ast.operator) -> ast.expr:
    return reduce(lambda left, right: ast.BinOp(left, operator, right), parts)
