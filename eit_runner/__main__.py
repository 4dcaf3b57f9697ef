"""``python -m eit_runner``."""

from eit_runner.runner.cli import main

if __name__ == "__main__":
    main()
