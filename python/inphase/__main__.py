"""The `inphase` command."""

import signal
import sys

from . import _native


def main() -> None:
    # The command has a handler of its own.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_native.main(sys.argv))


if __name__ == "__main__":
    main()
