"""What passes between the pool and a worker, over the worker's standard input and output.

A call is CALL, a pickled (function, arguments, request id, settings), and a body. The worker answers with any
number of PART frames and then a last frame, whose kind is an HTTP status or SPREAD. The pool unpickles nothing.
"""

import struct

CALL = struct.Struct("<IQ")  # the lengths of the pickle and of the body
FRAME = struct.Struct("<HQ")  # the kind, and the length of what follows

PART = 1
SPREAD = 2  # the parts were groups of pieces, and this frame holds the function that combines their results
READY = 3

COLD_EXIT = 75  # the exit code of a worker that found kernels missing from the cache
