"""The `runner` program."""

import signal
import sys

from . import _native


def main() -> None:
    # The program answers Ctrl-C itself.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_native.command_line(["runner", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
