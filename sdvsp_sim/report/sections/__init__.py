"""What the page says, as `parts`."""
