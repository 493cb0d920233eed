"""How strong the evidence must be before a check speaks against a model."""

# The p-value below which a check warns. Every fit gets many checks, so false alarms must be rare.
ALARM = 0.001
# The same for a check that is made only once, or that is conservative.
MILD_ALARM = 0.01
# Any model is wrong for enough data, so a count or a life must also be off by this factor.
MATERIAL = 1.25


def p_value(p: float) -> str:
    """As a finding quotes it."""
    return f"p = {max(p, 1e-300):.1g}"
