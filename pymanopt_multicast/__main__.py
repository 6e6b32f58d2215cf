"""``python -m pymanopt_multicast`` is the ``pymanopt-multicast`` command."""

import sys

from .cli.main import main

if __name__ == "__main__":
    sys.exit(main())
