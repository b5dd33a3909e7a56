"""When to clean each heat pump: its fouling history, the cost of fouling, and the best dates."""
