"""spark-submit jobs/uses.py takes the arguments of `cratedig uses`."""

from cratedig.cli.main import submit

if __name__ == "__main__":
    submit("uses")
