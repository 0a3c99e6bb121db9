"""`python -m geodetect`, for machines where the command is not on the PATH."""

from geodetect.cli.main import main

if __name__ == "__main__":
    main()
