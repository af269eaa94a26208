"""`python -m service` is the `statecast` command."""

import sys

from service.cli import main

sys.exit(main())
