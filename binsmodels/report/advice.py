"""Tell advice for the programmer from what the reader of a paper needs to know."""

import re

_SENTENCE_END = re.compile(r"(?<=\.) (?=\S)")
# A warning states its cause first. Its remedy follows, as an order or with some code.
_ORDER = (
    r"(Add|Call|Check|Choose|Cluster|Drop|Fit|Give|Leave|Look|Pass|Pool|Remove|Report|See|Set"
    r"|Take|Try|Use|Widen|Write) "
)
_CODE = r"\b[a-z_]+=(?!=)|\w\(\)|\bbins\(|\b(bm|pd|res)\.[a-z]"
_ADVICE = re.compile(f"^{_ORDER}|{_CODE}")


class Hint(str):
    """A note that is wholly about how to call the package."""


def for_readers(note: str) -> str:
    """A note without the sentences that say what to type next."""
    if isinstance(note, Hint):
        return ""
    first, *others = _SENTENCE_END.split(note)
    kept = [sentence for sentence in others if not _ADVICE.search(sentence)]
    return note if kept == others else " ".join([first, *kept])
