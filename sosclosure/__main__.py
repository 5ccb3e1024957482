import sys

from sosclosure.cli import main

if __name__ == "__main__":
    sys.exit(main())
