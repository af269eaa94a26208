"""Worker processes, and the pool that feeds them."""
