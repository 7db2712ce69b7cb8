"""The one way in which a p-value is printed."""


def p_text(value: float) -> str:
    """Three decimals, or "<0.001" for one that they would overstate or show as zero."""
    return "<0.001" if value < 0.001 else f"{value:.3f}"
