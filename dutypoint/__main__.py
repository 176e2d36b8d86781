"""`python -m dutypoint`."""

from dutypoint.twin.cli.main import main

if __name__ == "__main__":
    main()
