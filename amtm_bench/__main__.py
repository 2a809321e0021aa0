"""`python -m amtm_bench` is the `amtm` command."""

from amtm_bench.cli import main

if __name__ == "__main__":
    main()
