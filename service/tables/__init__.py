"""Files to series, one way: `formats`, `framing`, `layouts`, `columns` and `reply`. `read` joins these steps."""
