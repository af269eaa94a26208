"""Compiled kernels for the linear Gaussian system. They know no model family.

Section numbers refer to Durbin and Koopman, Time Series Analysis by State Space Methods, 2nd edition.
Numba's cache does not see changes to the steps that a kernel imports: after editing `lanes`, `algebra`,
`records`, `diffuse`, `updating`, `householder` or `core.system`, delete this package's __pycache__.
"""
