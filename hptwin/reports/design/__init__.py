"""The reports of the sizing studies."""
