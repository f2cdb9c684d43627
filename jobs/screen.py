"""spark-submit jobs/screen.py takes the arguments of `cratedig screen`."""

from cratedig.cli.main import submit

if __name__ == "__main__":
    submit("screen")
