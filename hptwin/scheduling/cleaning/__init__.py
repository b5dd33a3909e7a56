"""When to clean each heat pump, and what fouling costs until then."""
