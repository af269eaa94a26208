"""Time axes: stamps are read (`reading`), put on a grid (`inference`, `layout`) and written back (`axes`).

Calendar time is counted in int64 microseconds from 1970, which covers the years 1 to 9999. Numeric time stays as it is.
"""
