"""Runs the program that the wheel carries."""

import os
import sys

from ._library import PROGRAM


def main() -> None:
    os.execv(PROGRAM, ["mostree", *sys.argv[1:]])


if __name__ == "__main__":
    main()
