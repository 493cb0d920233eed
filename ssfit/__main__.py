"""``python -m ssfit`` is the ``ssfit`` command."""

from ssfit.cli._main import main

if __name__ == "__main__":
    main()
