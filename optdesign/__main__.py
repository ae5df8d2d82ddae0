"""`python -m optdesign` is the `optdesign` command."""

from optdesign.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
