"""/v1/hierarchy, in three stages: `planning`, a forecast for each of the `nodes`, and `finishing`.

`stages` runs them in one process, or as the items of a batch or a job.
"""
