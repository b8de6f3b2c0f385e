"""The plots, each a function that draws on an `ax`."""
