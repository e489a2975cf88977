"""`python -m xapp` is the slicemap command."""

import sys

from xapp.cli.main import main

sys.exit(main())
