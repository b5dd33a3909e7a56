"""The functions that `import hptwin` offers: pandas in, and results with figures, tables and a plot out."""
