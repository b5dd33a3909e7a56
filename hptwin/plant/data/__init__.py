"""What the plant file says of its data: sources, signals, units, zones and secrets."""
