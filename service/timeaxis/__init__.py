"""Time axes. A stamp goes one way, through four stages that `arrange` runs:

parse            `parsing`    text or numbers to `Stamps`: instants on one scale, and their notation
choose the grid  `inference`  sorted `Stamps` to a `Placement` on the `Grid` that fits them best
place the rows   `placing`    a `Placement` to an `Arrangement`: the row that each stamp goes to, and the axis
format           `axes`       rows of an axis to stamps, in the notation that they came in

Calendar time is counted in int64 microseconds from 1970, which covers the years 1 to 9999. Numeric time stays as it is.
"""
