"""A first plant file, drafted from the user's own exports."""
