"""Linear Gaussian families: write a `Blueprint` from `Slots`, and `linear_family` gives everything else."""
