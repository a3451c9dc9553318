"""A problem as the caller stated it: the functions, their rows, and the settings."""
