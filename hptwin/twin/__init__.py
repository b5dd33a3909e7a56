"""Running FMUs, calibrating them on logs, and drawing COP maps from them."""
