"""`python -m odtr_core.cli`, for when the `odtr` script is not on the path."""

from odtr_core.cli import main

if __name__ == "__main__":
    main()
