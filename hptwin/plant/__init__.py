"""The plant as frozen, typed models, with its file format, time grid and tariffs."""
