"""What each column is for: the time, an id, a label or a value."""
