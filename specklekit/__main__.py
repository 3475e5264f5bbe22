"""Allow `python -m specklekit`."""

from specklekit.cli.main import main

if __name__ == "__main__":
    main()
